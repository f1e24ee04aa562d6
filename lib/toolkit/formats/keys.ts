// Brings a JSON or YAML document under our own keys, as `runtime` for `WCET`, and puts units on its bare times.
import { type Fields, isFields, pathName } from '../../core/check.js';
import { US, unitScale } from '../../core/duration.js';
import type { Path } from '../../core/errors.js';
import { MAX_TASKS } from '../../core/task.js';
import { nearestName } from '../../core/text.js';
import { readColumns, type TitledColumn } from './columns.js';
import { tasksOfOutput } from './json/command-output.js';
import type { Document, Source } from './source.js';
import { isBare, respell, withUnit } from './task-values.js';
import { type Heading, refuseOrPassOver } from './unread.js';
import { TIME_FIELDS, tasksKeyAmong } from './vocabulary.js';

export const FILE_KEYS = ['version', 'cpus', 'duration', 'tasks'];
/** Finding out what a key means takes time. */
const MAX_KEYS = 20_000;
const LONGEST_IN_SECONDS = 86_400;

/** The positions of the tasks that have the same keys. Each such group is read as one table. */
function groupByKeys(tasks: readonly Fields[]): number[][] {
  const groups = new Map<string, number[]>();
  for (const [position, task] of tasks.entries()) {
    const keys = JSON.stringify(Object.keys(task).sort());
    if (!groups.get(keys)?.push(position)) groups.set(keys, [position]);
  }
  return [...groups.values()];
}

function underOwnKeys(task: Fields, columns: readonly TitledColumn[]): unknown {
  const entries = columns.map(({ field, title, unit }) => {
    const value = field === 'name' && typeof task[title] === 'number' ? String(task[title]) : task[title];
    return [field, unit && TIME_FIELDS.includes(field) ? withUnit(value, unit) : value];
  });
  return respell(Object.fromEntries(entries));
}

function checkKeyCount(source: Source, objects: readonly Fields[]): void {
  const count = objects.reduce((sum, object) => sum + Object.keys(object).length, 0);
  if (count <= MAX_KEYS) return;
  throw source.fatal(
    1,
    `There are ${count} keys, but the limit is ${MAX_KEYS}, where tasks with the same keys count once. Remove those that are no task fields.`,
  );
}

function readTables(source: Source, tasks: readonly Fields[], lineOf: Document['lineOf']): unknown[] {
  const groups = groupByKeys(tasks);
  checkKeyCount(
    source,
    groups.map(([first]) => tasks[first]),
  );
  const read: unknown[] = [];
  for (const group of groups) {
    const headingOf = (title: string): Heading => ({
      title,
      label: pathName(['tasks', group[0], title]),
      line: () => lineOf(['tasks', group[0], title]),
      values: () => group.map((position) => tasks[position][title]).filter((value) => value !== null),
    });
    const headings = Object.keys(tasks[group[0]]).map(headingOf);
    const columns = readColumns(source, headings).filter((column) => column !== null);
    for (const position of group) read[position] = underOwnKeys(tasks[position], columns);
  }
  return read;
}

/** Takes out of `file` the keys that are not ours. One that may be ours misspelt stays, and is refused. */
function dropOtherKeys(source: Source, file: Record<string, unknown>, document: Document): void {
  checkKeyCount(source, [file]);
  for (const title of Object.keys(file)) {
    const isIgnored = source.options.columns?.[title] === 'ignore' && !FILE_KEYS.includes(title);
    if (!isIgnored && nearestName(title, FILE_KEYS)) continue;
    const value = document.withoutTemplates ? document.withoutTemplates(title) : file[title];
    const heading = {
      title,
      label: pathName([title]),
      line: () => document.lineOf([title]),
      values: () => [value],
    };
    refuseOrPassOver(source, heading, 'file');
    delete file[title];
  }
}

/** rt-audit writes its tasks' times in bare microseconds, and the duration in bare seconds. */
function durationWithUnit(source: Source, duration: unknown, line: () => number): unknown {
  const { unit } = source.options;
  if (!unit || !isBare(duration)) return duration;
  const inSeconds = unitScale(unit) === US && Number(duration) <= LONGEST_IN_SECONDS;
  const read = withUnit(duration, inSeconds ? 's' : unit);
  const reading = `${read}${inSeconds ? ', as rt-audit means it' : ''}`;
  source.warn(line(), `The duration is read as ${reading}. To change that, write its unit.`);
  return read;
}

/** Its tasks may be a bare list, or an object by name. */
export function readKeys(source: Source, document: Document): Document {
  const value = tasksOfOutput(document.value);
  if (!isFields(value) && !Array.isArray(value)) return document;
  const root = respell(Array.isArray(value) ? { tasks: value } : value) as Fields;
  const tasksKey = tasksKeyAmong(Object.keys(root));
  const { [tasksKey]: listed, ...others } = root;
  const file: Record<string, unknown> = others;
  const named = isFields(listed) && Object.values(listed).every(isFields) && Object.entries(listed);
  const lineOf = (path: Path): number => {
    if (path[0] !== 'tasks') return document.lineOf(path);
    const inList = named && path.length > 1 ? [named[path[1] as number][0], ...path.slice(2)] : path.slice(1);
    return document.lineOf(Array.isArray(value) ? inList : [tasksKey, ...inList]);
  };

  const tasks = named ? named.map(([name, task]) => ({ name, ...(task as Fields) })) : listed;
  const isTable = Array.isArray(tasks) && tasks.length <= MAX_TASKS && tasks.every(isFields);
  file.tasks = isTable ? readTables(source, tasks, lineOf) : tasks;
  dropOtherKeys(source, file, document);
  file.duration = durationWithUnit(source, file.duration, () => lineOf(['duration']));
  return { value: file, lineOf };
}
