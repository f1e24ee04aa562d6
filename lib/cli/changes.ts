// --set NAME.FIELD=VALUE: the `changes` of `predict`.
import { badInput } from '../core/errors.js';
import { PARAM_KEYS } from '../core/params.js';
import { readTasks, type Task, tasksCheck } from '../core/task.js';
import { didYouMean, show } from '../core/text.js';
import { workOf } from '../core/work.js';
import type { Change } from '../toolkit/model/predict.js';
import { numeric } from './flags.js';

export type Changes = Record<string, Change>;

const FIELDS = [...PARAM_KEYS, 'reclaim'];
const SWITCHES = new Map([
  ['true', true],
  ['1', true],
  ['false', false],
  ['0', false],
]);

/** A name may hold dots and equals signs, so it is whatever comes before the last field. */
function addChange(text: string, changes: Changes = {}): Changes {
  const [, name, field, value] = /^(.+)\.(\w+)=([^=]*)$/s.exec(text) ?? [];
  if (!FIELDS.includes(field))
    throw badInput(
      `--set is ${show(text)}, but must be NAME.FIELD=VALUE, such as filter.runtime=3ms. The fields are ${FIELDS.join(', ')}.`,
    );
  const earlier = Object.hasOwn(changes, name) ? changes[name] : {};
  return {
    ...changes,
    [name]: { ...earlier, [field]: field === 'reclaim' ? (SWITCHES.get(value) ?? value) : numeric(value) },
  };
}

export const SET_FLAG = [
  '--set <name.field=value>',
  "change a task's runtime, deadline, period or reclaim, such as filter.runtime=3ms; it may be repeated",
  addChange,
] as const;

/** For the tasks of a file. */
export function withChanges(tasks: readonly Task[], changes: Changes): Task[] {
  const specs = readTasks(tasksCheck(tasks));
  const names = specs.map(({ name }) => name);
  const unknown = Object.keys(changes).find((name) => !names.includes(name));
  if (unknown !== undefined)
    throw badInput(`--set names ${show(unknown)}, but there is no such task. ${didYouMean(unknown, names)}`);
  return tasks.map((task, at) => {
    if (!Object.hasOwn(changes, names[at])) return task;
    // The jobs stay as they were, though by default they follow from the reservation.
    const { program, arrivals, interval } = specs[at];
    return { ...task, work: workOf(program, Number), ...(!arrivals && { interval }), ...changes[names[at]] };
  });
}
