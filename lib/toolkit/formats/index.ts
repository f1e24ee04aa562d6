export type { DecimalMark } from './number.js';
export type { ReadOptions } from './options.js';
export { type Format, parseTaskFile, type TaskFile } from './read.js';
export { parseRun } from './saved-run/read.js';
export { formatTaskFile, type Written } from './write.js';
