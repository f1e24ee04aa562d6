// The fields of a saved run, and what each must hold.

import { CBS_EVENT_TYPES, CBS_RULES, type CbsEvent } from '../../../core/cbs-event.js';
import { Check } from '../../../core/check.js';
import { readMachine } from '../../../core/machine.js';
import {
  type Host,
  type Interval,
  type JobRecord,
  PACINGS,
  RECORDING_VERSION,
  RUN_VERSION,
  type Run,
  type Slice,
  type Stats,
  type TaskRun,
  UNCERTAIN,
} from '../../../core/run.js';
import { MAX_CPUS, MAX_TASKS, readTasks } from '../../../core/task.js';
import { show } from '../../../core/text.js';

type Rule = (check: Check) => unknown;
/** The compiler makes sure that every field of `T` has a rule. */
type Rules<T> = Record<keyof T, Rule>;

const optional =
  (rule: Rule): Rule =>
  (check) =>
    check.or(null, rule);

const listOf =
  (rule: Rule, min = 0, max = Number.MAX_SAFE_INTEGER): Rule =>
  (check) => {
    for (const item of check.list(min, max, 'items')) rule(item);
  };

function objectOf<T>(rules: Rules<T>): Rule {
  const keys = Object.keys(rules);
  const entries = Object.entries<Rule>(rules);
  return (check) => {
    if (check.object(keys)) for (const [key, rule] of entries) rule(check.at(key));
  };
}

const oneOf =
  (...values: readonly unknown[]): Rule =>
  (check) =>
    values.includes(check.value) || check.fail(`must be one of ${values.map(show).join(', ')}`);

const text: Rule = (check) => typeof check.value === 'string' || check.fail('must be text');
const time: Rule = (check) => check.number(0, Number.MAX_VALUE);
const signed: Rule = (check) => check.number(-Number.MAX_VALUE, Number.MAX_VALUE);
const count: Rule = (check) => check.integer(0, Number.MAX_SAFE_INTEGER);
const span = { start: time, end: time };
const stats = objectOf<Stats>({ min: time, p50: time, p99: time, max: time, mean: time });

const taskRun = objectOf<Omit<TaskRun, 'fallback' | 'auto' | 'longestStall' | 'stalls'>>({
  name: text,
  policy: text,
  runtime: time,
  deadline: time,
  period: time,
  released: count,
  completed: count,
  missed: count,
  skipped: count,
  latency: stats,
  response: stats,
  cpuShare: time,
  tid: optional(count),
  pacing: optional(oneOf(...PACINGS)),
  interval: optional(time),
  wokenBy: optional(text),
  jobDeadline: optional(time),
  sleeps: optional(listOf(objectOf<Interval>(span))),
  uncertain: optional(listOf(oneOf(...UNCERTAIN))),
  jobs: optional(
    listOf(objectOf<JobRecord>({ index: count, release: time, start: time, finish: time, cpuTime: time })),
  ),
  slices: optional(listOf(objectOf<Slice>({ ...span, cpu: count }))),
  events: optional(
    listOf(
      objectOf<CbsEvent>({
        time,
        type: oneOf(...CBS_EVENT_TYPES),
        rule: oneOf(...CBS_RULES),
        budget: signed,
        deadline: signed,
      }),
    ),
  ),
});

export const checkSavedRun: Rule = objectOf<Run>({
  version: oneOf(RUN_VERSION, RECORDING_VERSION),
  source: oneOf('model', 'kernel'),
  cpus: (check) => check.integer(1, MAX_CPUS),
  duration: (check) => check.number(Number.MIN_VALUE, Number.MAX_VALUE),
  rules: optional(oneOf('linux', 'textbook')),
  tick: optional(time),
  machine: optional((check) => readMachine(Check.of(check.value, 'machine'), MAX_CPUS)),
  tasks: listOf(taskRun, 1, MAX_TASKS),
  stalls: optional(listOf(objectOf<Interval>(span))),
  interrupted: optional(oneOf(true, false)),
  input: readTasks,
  host: optional(
    objectOf<Host>({ kernel: text, arch: text, node: text, cpuModel: text, cpus: count, tick: time }),
  ),
  load: optional(count),
  warnings: optional(listOf(text)),
});
