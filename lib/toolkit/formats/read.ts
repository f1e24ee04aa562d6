import { Check, type Fields, unitHint } from '../../core/check.js';
import { unitScale } from '../../core/duration.js';
import { badInput, type Path, type Problem } from '../../core/errors.js';
import { checkMinRuntime, type Params } from '../../core/params.js';
import { asTask, MAX_CPUS, MAX_DURATION, readTasks, TASK_KEYS, type Task, taskOf } from '../../core/task.js';
import { plural, printable, show, showList } from '../../core/text.js';
import { parseCsv } from './csv/read.js';
import { findHeader } from './csv/table.js';
import { CODE_PAGE, decode, encodingOf } from './decode.js';
import { jsonDocument, parseJson } from './json/parse.js';
import { FILE_KEYS, readKeys } from './keys.js';
import type { ReadOptions } from './options.js';
import { isRtApp, rtAppDocument } from './rt-app/read.js';
import { type Document, MAX_FILE_BYTES, Source } from './source.js';
import { offerUnits, warnOfBareTime } from './task-values.js';
import { columnOf } from './vocabulary.js';
import { parseYaml } from './yaml/read.js';

export const FORMATS = ['json', 'yaml', 'csv', 'rt-app'] as const;
/** A format of task files. */
export type Format = (typeof FORMATS)[number];

/** Raise it only together with a migration in `readTaskFile`. */
export const TASK_FILE_VERSION = 1;

/** Finding a line takes time, and nobody reads further. */
const MAX_PROBLEMS = 200;

/** What a task file holds. */
export interface TaskFile {
  /** With their times in nanoseconds. */
  tasks: Task[];
  /** The number of CPUs, if the file gives it. */
  cpus?: number;
  /** How long a run is in nanoseconds, if the file gives it. */
  duration?: number;
  /** The format that it was recognised as. */
  format: Format;
  /** What was ignored or approximated, each with its line. */
  warnings: string[];
}

/** What comes first, after comments. Each of our formats is told by that. */
function firstContent(text: string): string {
  const skip = /\s+|\/\/.*|\/\*[\s\S]*?(?:\*\/|$)|#.*/y;
  let at = 0;
  while (skip.test(text)) at = skip.lastIndex;
  return text.slice(at, at + 200);
}

/** The key of the tasks. A table's title may start alike, but is then followed by empty cells. */
const TASKS_KEY = /^[ \t]*["']?task(s|[ _-]?set)["']?[ \t]*:(?![^\n]*[;\t])/im;
/** What shows YAML, even though some line looks like a table's header. */
const YAML_LIST = /^[ \t]*(tasks[ \t]*:[ \t]*(#.*)?$|tasks[ \t]*:[ \t]*\[|- +\{? *\w+: )/m;

function parseDocument(source: Source, unsized: boolean): [Format, Document] {
  const start = firstContent(source.text);
  // YAML's flow style starts like JSON, but leaves its keys bare.
  const flowYaml = /^[[{\s]+\w+\s*:\s/.test(start);
  const yaml = flowYaml || /^(---|%YAML|- |-\n)/.test(start) || TASKS_KEY.test(source.text);
  const bracketed = /^[[{]/.test(start) && !flowYaml;
  const header = /^(\{|\[\s*[[{\]/])/.test(start) ? null : findHeader(source);
  if (bracketed && !header) {
    const root = parseJson(source);
    return isRtApp(source, root)
      ? ['rt-app', rtAppDocument(source, root)]
      : ['json', readKeys(source, jsonDocument(source, root))];
  }
  if (header && !YAML_LIST.test(source.text)) return ['csv', parseCsv(source, header, unsized)];
  if (yaml || /^[\w$]+ *:\s/.test(start)) return ['yaml', readKeys(source, parseYaml(source))];
  if (/^<[?!\w]/.test(start))
    throw source.fatal(
      1,
      'This is XML or HTML, which is not read. Export the tasks as CSV, with a header such as name,runtime_us,period_us.',
    );
  const spaced = findHeader(source, [' ']);
  if (spaced) return ['csv', parseCsv(source, spaced, unsized)];
  const fault = source.text.trim() === '' ? 'The file is empty' : 'This is not a task file that we recognise';
  throw source.fatal(
    1,
    `${fault}. Use JSON or YAML with a list of "tasks", or CSV with a header such as name,runtime_us,period_us. To pipe in another command's tasks, give it --json.`,
  );
}

function openSource(input: string | Uint8Array, options: ReadOptions): Source {
  const check = Check.of(options, 'options');
  check.object(['name', 'encoding', 'decimal', 'unit', 'columns']);
  const fields = `must be ignore, or one of ${TASK_KEYS.join(', ')}, perhaps with a unit as in 'period (Hz)'`;
  for (const [header, field] of Object.entries(check.at('columns').value ?? {}))
    if (field !== 'ignore' && columnOf(String(field))?.strength !== 'own')
      check.at('columns').at(header).fail(fields);
  check.at('decimal').choice(['.', ',']);
  const unit = check.at('unit');
  if (unit.given && !(typeof unit.value === 'string' && unitScale(unit.value)))
    unit.fail('must be ns, us, ms or s');
  if (typeof input !== 'string' && !(input instanceof Uint8Array))
    Check.of(input, 'input', check).fail("must be a file's text or bytes");
  check.finish();
  const name = String(options.name ?? 'input');
  if (input.length > MAX_FILE_BYTES) {
    throw badInput(
      `${printable(name)} is larger than ${MAX_FILE_BYTES / 2 ** 20} MiB, the limit for a task file. Check that it is the right file.`,
    );
  }
  if (typeof input === 'string') return new Source(name, input, options);
  const encoding = options.encoding ?? encodingOf(input);
  const source = new Source(name, decode(input, name, encoding), options);
  // Windows code pages agree on the micro sign and the no-break space, so those two are no guess.
  const isGuess = encoding === CODE_PAGE && !options.encoding;
  const doubtAt = source.text.search(isGuess ? /[^\p{ASCII}\u00b5\u00a0]/u : /\ufffd/);
  if (doubtAt >= 0)
    source.warn(
      source.lineAt(doubtAt),
      `This was read as ${encoding}, which may be wrong here. If names look wrong, give the encoding (--encoding).`,
    );
  return source;
}

/** The same fault in many tasks, such as a missing or an unknown key, is reported once. */
function reportProblems(source: Source, problems: readonly Problem[], lineOf: (path: Path) => number): void {
  const causes = new Map<string, Problem[]>();
  for (const problem of problems) {
    const { kind, path } = problem;
    const key = kind && path[0] === 'tasks' ? `${kind} ${path.slice(2)}` : String(causes.size);
    if (causes.has(key)) causes.get(key)?.push(problem);
    else causes.set(key, [problem]);
  }
  for (const [{ path, message, number }, ...others] of [...causes.values()].slice(0, MAX_PROBLEMS)) {
    // In a file, a small number is as likely to be microseconds as milliseconds.
    const text = number ? message.replace(unitHint(number), ` ${offerUnits(number)}`) : message;
    source.fail(
      lineOf(path),
      others.length > 0 ? `${text} The same goes for ${plural(others.length, 'more task')}.` : text,
      path,
    );
  }
}

/** A task file, with its tasks as they were written, and what its headers or keys were read as. */
export interface Reading extends TaskFile, Pick<Source, 'columns' | 'remarks' | 'noteOnNumbers'> {
  written: Task[];
}

/** With `unsized`, a task may lack its reservation. */
export function readTaskFile(input: string | Uint8Array, options: ReadOptions, unsized: boolean): Reading {
  const source = openSource(input, options);
  const [format, { value, lineOf }] = parseDocument(source, unsized);
  for (const header of Object.keys(options.columns ?? {}).filter((it) => !source.columns.has(it))) {
    const others = showList([...source.columns.keys()]) || "rt-app's keys";
    source.fail(1, `--column names ${show(header)}, but the file has only ${others}.`);
  }
  const written = Check.of(value, 'The file').at('tasks').value as Task[];
  const sized =
    unsized && Array.isArray(written) ? { ...(value as Fields), tasks: written.map(asTask) } : value;
  const check = Check.of(sized, 'The file');
  const version = check.at('version');
  const advice = Number(version.value) > TASK_FILE_VERSION ? ' Upgrade sched-deadline.' : '';
  if (version.given && version.value !== TASK_FILE_VERSION)
    version.fail(`this release reads version ${TASK_FILE_VERSION}`, advice);
  // Anything else that is wrong with a newer file is only that it is newer.
  const readable = check.problems.length === 0 && check.object(FILE_KEYS);
  const cpus = check.at('cpus').or(undefined, (field) => field.integer(1, MAX_CPUS));
  const duration = check.at('duration').or(undefined, (field) => field.time(1, MAX_DURATION));
  // A bare number is nanoseconds, and one this small was meant as something else.
  const checkBare = (task: Check, spec: Params): unknown =>
    !unsized && typeof task.at('runtime').value === 'number' && checkMinRuntime(task, spec);
  const specs = readable ? readTasks(check.at('tasks'), checkBare) : [];
  reportProblems(source, check.problems, lineOf);
  if (format !== 'rt-app' && source.problems.length === 0) warnOfBareTime(source, { value, lineOf });
  source.finish();

  const { warnings, remarks, noteOnNumbers, columns } = source;
  const read = {
    tasks: specs.map((spec) => taskOf(spec)),
    ...(cpus && { cpus }),
    ...(duration && { duration }),
  };
  return { ...read, format, warnings, remarks, noteOnNumbers, written, columns };
}

/**
 * Reads a task file: JSON, YAML or CSV, rt-app's JSON, or a table from a course or a paper. The format is
 * recognised by content. See docs/task-files.md.
 *
 * @param input The file's text or bytes.
 * @returns The tasks, and any warnings.
 * @throws {SchedError} If the file cannot be read as tasks. The message gives the line of each fault.
 * @example
 * ```ts
 * import { parseTaskFile } from 'sched-deadline/formats';
 *
 * const { tasks, warnings } = parseTaskFile('Task,C,D,T\naudio,1,5,10', { unit: 'ms' });
 * ```
 */
export function parseTaskFile(input: string | Uint8Array, options: ReadOptions = {}): TaskFile {
  const { written, columns, remarks, noteOnNumbers, ...file } = readTaskFile(input, options, false);
  return file;
}
