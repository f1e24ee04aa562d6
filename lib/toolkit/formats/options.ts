import type { DecimalMark } from './number.js';

export interface ReadOptions {
  /** The file's name, for messages. */
  name?: string;
  /** The encoding of a file that is neither Unicode nor Windows-1252, such as `windows-1250`. */
  encoding?: string;
  /** The decimal mark, for a CSV file in which a number such as 1,250 is ambiguous. */
  decimal?: DecimalMark;
  /** The unit of bare numbers, such as `'ms'`. Without it they are nanoseconds in JSON and YAML, and an error in CSV. */
  unit?: string;
  /** What headers or keys are, as in `{ D_rel: 'deadline', Q: 'runtime (us)', PE: 'ignore' }`. The rest are read as usual. */
  columns?: Readonly<Record<string, string>>;
}
