import type { DecimalMark } from './number.js';

export interface ReadOptions {
  /** The file's name, for messages. */
  name?: string;
  /** For a file in a code page other than Windows-1252, such as `windows-1250`. */
  encoding?: string;
  /** For a CSV file in which it is not clear whether 1,250 has a decimal mark. */
  decimal?: DecimalMark;
  /** The unit of bare numbers, such as `'ms'`. Without it they are nanoseconds in JSON and YAML, and an error in CSV. */
  unit?: string;
  /** What headers or keys are, as in `{ D_rel: 'deadline', Q: 'runtime (us)', PE: 'ignore' }`. The rest are read as usual. */
  columns?: Readonly<Record<string, string>>;
}
