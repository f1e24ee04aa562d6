import { Check, isFields, pathName } from '../core/check.js';
import { formatDuration, US, unitScale } from '../core/duration.js';
import { badInput, type Path, type Problem } from '../core/errors.js';
import { checkMinRuntime } from '../core/params.js';
import { asTask, MAX_CPUS, MAX_DURATION, MAX_TASKS, readTasks, type Task, taskOf } from '../core/task.js';
import { plural, printable } from '../core/text.js';
import { parseCsv } from './csv/read.js';
import { findHeader } from './csv/table.js';
import { decode } from './decode.js';
import { tasksOfOutput } from './json/command-output.js';
import { jsonDocument, parseJson } from './json/parse.js';
import type { ReadOptions } from './options.js';
import { isRtApp, rtAppDocument } from './rt-app/read.js';
import { type Document, MAX_FILE_BYTES, Source } from './source.js';
import { durationWithUnit, implausibleNumber, offerUnits, readVocabulary, respell } from './task-values.js';
import { parseYaml } from './yaml/parse.js';

export const FORMATS = ['json', 'yaml', 'csv', 'rt-app'] as const;
export type Format = (typeof FORMATS)[number];

/** Raise it only together with a migration in `checkVersion`. */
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

function parseDocument(source: Source, options: ReadOptions, unsized: boolean): [Format, Document] {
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
    return ['csv', parseCsv(source, header, options, unsized)];
  if (yaml || /^[\w$]+ *:\s/.test(start)) return ['yaml', parseYaml(source)];
  const fault = source.text.trim() === '' ? 'The file is empty' : 'This is not a task file that we recognise';
  throw source.fatal(
    1,
    `${fault}. Use JSON or YAML with a list of "tasks", or CSV with a header such as name,runtime_us,period_us. To pipe in another command's tasks, give it --json.`,
  );
}

function checkVersion(check: Check): void {
  if (!check.given || check.value === TASK_FILE_VERSION) return;
  const newer = typeof check.value === 'number' && check.value > TASK_FILE_VERSION;
  check.fail(`this release reads version ${TASK_FILE_VERSION}`, newer ? ' Upgrade sched-deadline.' : '');
}

function openSource(input: string | Uint8Array, options: ReadOptions): Source {
  const check = Check.of(options, 'options');
  check.object(['name', 'encoding', 'decimal', 'unit']);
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
  const { text, doubt } = decode(input, name, options.encoding);
  const source = new Source(name, text);
  if (doubt) source.warn(text.slice(0, doubt.offset).split(/\r\n?|\n/).length, doubt.message);
  return source;
}

/** The same fault in many tasks, such as a missing or an unknown key, is reported once. */
function reportProblems(source: Source, problems: readonly Problem[], lineOf: (path: Path) => number): void {
  const causes = new Map<string, Problem[]>();
  for (const problem of problems) {
    const cause = /is missing|is not a known field|Numbers are nanoseconds/.exec(problem.message)?.[0];
    const key =
      cause && problem.path[0] === 'tasks' ? `${cause} ${problem.path.slice(2)}` : String(causes.size);
    if (causes.has(key)) causes.get(key)?.push(problem);
    else causes.set(key, [problem]);
  }
  for (const [{ path, message }, ...others] of [...causes.values()].slice(0, MAX_PROBLEMS)) {
    // In a file, a small number is as likely to be microseconds as milliseconds.
    const text = message.replace(/Numbers are nanoseconds: for milliseconds, write '(.*)ms'\./, (_, number) =>
      offerUnits(number),
    );
    source.fail(
      lineOf(path),
      others.length > 0 ? `${text} The same goes for ${plural(others.length, 'more task')}.` : text,
      path,
    );
  }
}

/** With `unsized`, a task may lack its reservation, and the tasks come back as they were written. */
export function readTaskFile(input: string | Uint8Array, options: ReadOptions, unsized: boolean): TaskFile {
  const source = openSource(input, options);
  const [format, document] = parseDocument(source, options, unsized);
  const value = tasksOfOutput(document.value);
  const bare = Array.isArray(value);
  const lineOf = (path: Path): number => document.lineOf(bare ? path.slice(1) : path);
  const unit = format === 'rt-app' ? undefined : options.unit;
  if (options.unit && !unit && unitScale(options.unit) !== US)
    source.warn(1, "rt-app's times are always microseconds, so the unit is ignored.");

  let file = respell(bare ? { tasks: value } : value);
  if (unit && isFields(file))
    file = {
      ...file,
      duration: durationWithUnit(file.duration, unit, (message) =>
        source.warn(lineOf(['duration']), message),
      ),
    };
  const listed = Check.of(file, 'The file').at('tasks').value;
  const written =
    Array.isArray(listed) && listed.length <= MAX_TASKS
      ? listed.map((task) => readVocabulary(task, unit))
      : null;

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
  reportProblems(source, check.problems, lineOf);
  const small = format !== 'rt-app' && implausibleNumber(written ?? [], check.at('duration').value);
  if (small && !source.problems.some(({ message }) => message.includes('--unit')))
    source.warn(
      lineOf(small[0]),
      `${pathName(small[0])} is only ${formatDuration(small[1])}. ${offerUnits(small[1])}`,
    );
  source.finish();

  const tasks = unsized ? (written as Task[]) : specs.map((spec) => taskOf(spec));
  return { tasks, ...(cpus && { cpus }), ...(duration && { duration }), format, warnings: source.warnings };
}

/**
 * Reads a task file: our JSON, YAML or CSV, rt-app's JSON, or a table from a course or a paper. The
 * format is recognised by content.
 *
 * @throws {SchedError} If the file cannot be read as tasks. The message gives the line of each fault.
 * @example
 * ```ts
 * import { parseTaskFile } from 'sched-deadline/formats';
 *
 * const { tasks, warnings } = parseTaskFile('Task,C,D,T\naudio,1,5,10', { unit: 'ms' });
 * ```
 */
export function parseTaskFile(input: string | Uint8Array, options: ReadOptions = {}): TaskFile {
  return readTaskFile(input, options, false);
}
