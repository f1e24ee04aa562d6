export type { DecimalMark } from './csv/number.js';
export type { ReadOptions } from './options.js';
export { type Format, parseTaskFile, type TaskFile } from './read.js';
export { parseRun } from './saved-run.js';
export { formatTaskFile, type Written } from './write.js';
