// The build bundles this file, since the library is seventy modules.
export * from 'yaml';
