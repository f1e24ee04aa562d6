import { Check, isFields } from '../core/check.js';
import { badInput, type Path } from '../core/errors.js';
import { checkMinRuntime } from '../core/params.js';
import { asTask, MAX_CPUS, MAX_DURATION, MAX_TASKS, readTasks, type Task, taskOf } from '../core/task.js';
import { printable } from '../core/text.js';
import { parseCsv } from './csv.js';
import type { DecimalMark } from './csv-number.js';
import { findHeader } from './csv-table.js';
import { decode } from './decode.js';
import { jsonDocument, parseJson } from './json.js';
import { isRtApp, rtAppDocument } from './rt-app.js';
import { type Document, MAX_FILE_BYTES, Source } from './source.js';
import { parseYaml } from './yaml.js';

export const FORMATS = ['json', 'yaml', 'csv', 'rt-app'] as const;
export type Format = (typeof FORMATS)[number];

/** Raise it only together with a migration in `checkVersion`. */
export const TASK_FILE_VERSION = 1;

/** Finding a line takes time, and nobody reads further. */
const MAX_PROBLEMS = 200;

export interface TaskFile {
  /** With their times in nanoseconds. */
  tasks: Task[];
  cpus?: number;
  duration?: number;
  format: Format;
  /** What was ignored or approximated, each with its line. */
  warnings: string[];
}

export interface ReadOptions {
  /** The file's name, for messages. */
  name?: string;
  /** For a file in a code page other than Windows-1252, such as `windows-1250`. */
  encoding?: string;
  /** For a CSV file in which it is not clear whether 1,250 has a decimal mark. */
  decimal?: DecimalMark;
}

/** What comes first, after comments. Each of our formats is told by that. */
function firstContent(text: string): string {
  const skip = /\s+|\/\/.*|\/\*[\s\S]*?(?:\*\/|$)|#.*/y;
  let at = 0;
  while (skip.test(text)) at = skip.lastIndex;
  return text.slice(at, at + 200);
}

function parseDocument(source: Source, decimal: DecimalMark | undefined): [Format, Document] {
  const start = firstContent(source.text);
  // YAML's flow style starts like JSON, but leaves its keys bare.
  const flowYaml = /^[[{\s]+\w+\s*:\s/.test(start);
  const yaml =
    flowYaml ||
    /^(---|%YAML|- |-\n)/.test(start) ||
    /^[ \t]*["']?tasks["']?[ \t]*:(?![^\n]*[;\t])/m.test(source.text);
  const bracketed = /^[[{]/.test(start) && !flowYaml;
  const header = /^(\{|\[\s*[[{\]/])/.test(start) ? null : findHeader(source);
  if (bracketed && !header) {
    const root = parseJson(source);
    return isRtApp(source, root)
      ? ['rt-app', rtAppDocument(source, root)]
      : ['json', jsonDocument(source, root)];
  }
  if (header && !/^[ \t]*(tasks[ \t]*:[ \t]*(#.*)?$|tasks[ \t]*:[ \t]*\[|- +\{? *\w+: )/m.test(source.text))
    return ['csv', parseCsv(source, header, decimal)];
  if (yaml || /^[\w$]+ *:\s/.test(start)) return ['yaml', parseYaml(source)];
  const fault = source.text.trim() === '' ? 'The file is empty' : 'This is not a task file that we recognise';
  throw source.fatal(
    1,
    `${fault}. Use JSON or YAML with a list of "tasks", or CSV with a header such as name,runtime_us,period_us.`,
  );
}

const FLAGS = new Map([
  ...['true', 'yes', 'y', 'on', '1'].map((word) => [word, true] as const),
  ...['false', 'no', 'n', 'off', '0'].map((word) => [word, false] as const),
]);

/** A value as people type it: a flag as yes or no, a count in quotes, a keyword in capitals. */
function respelled(key: string, field: unknown): unknown {
  const word = typeof field === 'object' ? '' : String(field).trim().toLowerCase();
  if (key === 'reclaim' || key === 'catchUp') return FLAGS.get(word) ?? field;
  if (key === 'version' || key === 'cpus') return /^\d+$/.test(word) ? Number(word) : field;
  return key === 'work' && word === 'forever' ? word : field;
}

/** An empty field is one that was left out. */
function tidy(value: unknown): unknown {
  if (!isFields(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, field]) => [key, respelled(key, field) ?? undefined]),
  );
}

function checkVersion(check: Check): void {
  if (!check.given || check.value === TASK_FILE_VERSION) return;
  const newer = typeof check.value === 'number' && check.value > TASK_FILE_VERSION;
  check.fail(`this release reads version ${TASK_FILE_VERSION}`, newer ? ' Upgrade sched-deadline.' : '');
}

function openSource(input: string | Uint8Array, options: ReadOptions): [Source, DecimalMark | undefined] {
  const check = Check.of(options, 'options');
  check.object(['name', 'encoding', 'decimal']);
  const decimal = check.at('decimal').or(undefined, (field) => field.choice(['.', ','] as const));
  if (typeof input !== 'string' && !(input instanceof Uint8Array))
    Check.of(input, 'input', check).fail("must be a file's text or bytes");
  check.finish();
  const name = String(options.name ?? 'input');
  if (input.length > MAX_FILE_BYTES) {
    throw badInput(
      `${printable(name)} is larger than ${MAX_FILE_BYTES / 2 ** 20} MiB, the limit for a task file. Check that it is the right file.`,
    );
  }
  const { text, doubt } = decode(input, name, options.encoding);
  const source = new Source(name, text);
  if (doubt) source.warn(text.slice(0, doubt.offset).split(/\r\n?|\n/).length, doubt.message);
  return [source, decimal];
}

/** With `unsized`, a task may lack its reservation, and the tasks come back as they were written. */
export function readTaskFile(input: string | Uint8Array, options: ReadOptions, unsized: boolean): TaskFile {
  const [source, decimal] = openSource(input, options);
  const [format, document] = parseDocument(source, decimal);
  const bare = Array.isArray(document.value);
  const file = tidy(bare ? { tasks: document.value } : document.value);
  const listed = Check.of(file, 'The file').at('tasks').value;
  const written = Array.isArray(listed) && listed.length <= MAX_TASKS ? listed.map(tidy) : null;

  const check = Check.of(
    written ? { ...(file as object), tasks: unsized ? written.map(asTask) : written } : file,
    'The file',
  );
  checkVersion(check.at('version'));
  // Anything else that is wrong with a newer file is only that it is newer.
  const readable =
    check.problems.length === 0 && check.object(['$schema', 'version', 'cpus', 'duration', 'tasks']);
  const cpus = check.at('cpus').or(undefined, (field) => field.integer(1, MAX_CPUS));
  const duration = check.at('duration').or(undefined, (field) => field.time(1, MAX_DURATION));
  const specs = !readable
    ? []
    : readTasks(check.at('tasks'), (task, spec) => {
        // A bare number is nanoseconds, and one this small was meant as something else.
        if (!unsized && format !== 'rt-app' && typeof task.at('runtime').value === 'number')
          checkMinRuntime(task, spec);
      });
  const lineOf = (path: Path): number => document.lineOf(bare ? path.slice(1) : path);
  for (const { path, message } of check.problems.slice(0, MAX_PROBLEMS))
    source.fail(lineOf(path), message, path);
  source.finish();

  const tasks = unsized ? (written as Task[]) : specs.map((spec) => taskOf(spec));
  return { tasks, ...(cpus && { cpus }), ...(duration && { duration }), format, warnings: source.warnings };
}

/** Reads our JSON, YAML and CSV, rt-app's JSON and rt-audit's CSV. The format is recognised by content. */
export function parseTaskFile(input: string | Uint8Array, options: ReadOptions = {}): TaskFile {
  return readTaskFile(input, options, false);
}
