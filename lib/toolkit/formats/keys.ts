// Brings a JSON or YAML document under our own keys, as `runtime` for `WCET`, and puts units on its bare times.
import { type Fields, isFields, pathName } from '../../core/check.js';
import { US, unitScale } from '../../core/duration.js';
import type { Path } from '../../core/errors.js';
import { MAX_TASKS } from '../../core/task.js';
import { didYouMean } from '../../core/text.js';
import { type Heading, readColumns, type TitledColumn } from './columns.js';
import { tasksOfOutput } from './json/command-output.js';
import type { Document, Source } from './source.js';
import { isBare, respell, withUnit } from './task-values.js';
import { columnOf, TIME_FIELDS } from './vocabulary.js';

export const FILE_KEYS = ['$schema', 'version', 'cpus', 'duration', 'tasks'];
const LONGEST_IN_SECONDS = 86_400;

const asCell = (value: unknown): string =>
  typeof value === 'object' ? JSON.stringify(value) : String(value);

/** Tasks that have the same keys are read as one table. */
function readTables(source: Source, tasks: readonly Fields[], lineOf: Document['lineOf']): unknown[] {
  const keys = tasks.map((task) => JSON.stringify(Object.keys(task)));
  const tables = new Map<string, (TitledColumn | null)[]>();
  return tasks.map((task, at) => {
    const headingOf = (title: string): Heading => {
      const cells = (): string[] =>
        tasks.filter((it, i) => keys[i] === keys[at] && it[title] !== null).map((it) => asCell(it[title]));
      return { title, cells, label: pathName(['tasks', at, title]), line: lineOf(['tasks', at, title]) };
    };
    const columns = tables.get(keys[at]) ?? readColumns(source, Object.keys(task).map(headingOf));
    tables.set(keys[at], columns);
    const entryOf = ({ field, title, unit }: TitledColumn): [string, unknown] => {
      const value = field === 'name' && typeof task[title] === 'number' ? String(task[title]) : task[title];
      return [field, unit && TIME_FIELDS.includes(field) ? withUnit(value, unit) : value];
    };
    return respell(Object.fromEntries(columns.flatMap((column) => (column ? [entryOf(column)] : []))));
  });
}

/** Its tasks may be a bare list, or an object by name. */
export function readKeys(source: Source, document: Document): Document {
  const value = tasksOfOutput(document.value);
  const file = respell(Array.isArray(value) ? { tasks: value } : value) as Record<string, unknown>;
  if (!isFields(value) && !Array.isArray(value)) return document;
  const named =
    isFields(file.tasks) && Object.values(file.tasks).every(isFields) && Object.entries(file.tasks);
  const lineOf = (path: Path): number => {
    if (named && path.length > 1) return document.lineOf(path.with(1, named[path[1] as number][0]));
    return document.lineOf(Array.isArray(value) ? path.slice(1) : path);
  };
  const tasks = named ? named.map(([name, task]) => ({ name, ...(task as Fields) })) : file.tasks;
  if (Array.isArray(tasks) && tasks.length <= MAX_TASKS && tasks.every(isFields))
    file.tasks = readTables(source, tasks, lineOf);
  for (const [title, field] of Object.entries(file)) {
    // One that may be misspelt, or meant as a default for the tasks, stays and is refused.
    if (didYouMean(title, FILE_KEYS).startsWith('Did') || (columnOf(title)?.field ?? 'name') !== 'name')
      continue;
    source.leaveOut(title, lineOf([title]), typeof field === 'number');
    delete file[title];
  }
  const { unit } = source.options;
  if (unit && isBare(file.duration)) {
    // rt-audit writes its tasks' times in bare microseconds, and the duration in bare seconds.
    const inSeconds = unitScale(unit) === US && Number(file.duration) <= LONGEST_IN_SECONDS;
    file.duration = withUnit(file.duration, inSeconds ? 's' : unit);
    const reading = `${file.duration}${inSeconds ? ', as rt-audit means it' : ''}`;
    source.warn(lineOf(['duration']), `The duration is read as ${reading}. To change that, write its unit.`);
  }
  return { value: file, lineOf };
}
