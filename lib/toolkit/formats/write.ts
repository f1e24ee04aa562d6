import { stringify } from 'yaml';
import { Check } from '../../core/check.js';
import { type Duration, exactDuration } from '../../core/duration.js';
import { MAX_CPUS, MAX_DURATION, readTasks, TASK_KEYS, type Task, taskOf } from '../../core/task.js';
import { printable, show } from '../../core/text.js';
import { FORMULA } from './csv/read.js';
import { FORMATS, type Format, TASK_FILE_VERSION } from './read.js';
import { writeRtApp } from './rt-app/export.js';
import { MAX_YAML_NODES, offsetBeyondNodeLimit } from './yaml/read.js';

/** The answer of `formatTaskFile`. */
export interface Written {
  /** The file's content. */
  text: string;
  /** What the format cannot hold. */
  warnings: string[];
}

function csvCell(value: unknown): string {
  const text = typeof value === 'object' ? JSON.stringify(value) : String(value ?? '');
  const inert = FORMULA.test(text) ? `'${text}` : text;
  return /[",;|]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

function writeCsv(tasks: readonly Task[], warnings: string[]): string {
  const keys = TASK_KEYS.filter((key) => tasks.some((task) => key in task));
  const rows = tasks.map((task) => {
    const name = printable(task.name ?? '').trim();
    if (name !== task.name) warnings.push(`${show(task.name)} is written as ${show(name)}.`);
    return keys.map((key) => csvCell(key === 'name' ? name : task[key]));
  });
  return [keys, ...rows].map((row) => `${row.join(',')}\n`).join('');
}

/**
 * Writes tasks as a task file. Times are written with their units.
 *
 * @param file What the file is to hold.
 * @param format The default is `'json'`.
 * @returns The text, and a warning for each thing that the format cannot hold.
 * @throws {SchedError} If a task is bad, or the format is unknown.
 * @example
 * ```ts
 * import { formatTaskFile } from 'sched-deadline/formats';
 *
 * const tasks = [{ runtime: '2ms', period: '10ms' }];
 * const { text } = formatTaskFile({ tasks }, 'yaml');
 * ```
 */
export function formatTaskFile(
  file: { tasks: readonly Task[]; cpus?: number; duration?: Duration },
  format: Format = 'json',
): Written {
  const check = Check.of(file, 'file');
  Check.of(format, 'format', check).choice(FORMATS);
  const cpus = check.at('cpus').or(undefined, (field) => field.integer(1, MAX_CPUS));
  const duration = check.at('duration').or(undefined, (field) => field.time(1, MAX_DURATION));
  const specs = readTasks(check.at('tasks'));
  check.finish();

  const warnings: string[] = [];
  const tasks = specs.map((spec) => taskOf(spec, exactDuration));
  if (cpus && (format === 'csv' || format === 'rt-app'))
    warnings.push(`The ${format} format has no place for cpus: ${cpus}.`);
  if (duration && format === 'csv')
    warnings.push(`The csv format has no place for duration: ${exactDuration(duration)}.`);
  if (format === 'csv') return { text: writeCsv(tasks, warnings), warnings };
  if (format === 'rt-app') return { text: writeRtApp(specs, duration, warnings), warnings };
  const document = { version: TASK_FILE_VERSION, cpus, duration: duration && exactDuration(duration), tasks };
  if (format === 'json') return { text: `${JSON.stringify(document, null, 2)}\n`, warnings };
  const text = stringify(document, { blockQuote: false, lineWidth: 0, doubleQuotedAsJSON: true });
  if (offsetBeyondNodeLimit(text) !== undefined)
    warnings.push(
      `This has over ${MAX_YAML_NODES} keys and values, the limit for reading YAML back. Use JSON.`,
    );
  return { text, warnings };
}
