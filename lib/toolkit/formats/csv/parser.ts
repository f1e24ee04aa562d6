// The build bundles this file, because csv-parse installs 1.6 MB of which we use a fortieth.
export { parse } from 'csv-parse/sync';
