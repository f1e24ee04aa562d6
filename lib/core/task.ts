import { checkOverlaps } from './affinity.js';
import { Check, isFields } from './check.js';
import { sortedCpus } from './cpu-list.js';
import { type Duration, exactDuration, HOUR } from './duration.js';
import { type DeadlineParams, PARAM_KEYS, type Params, readParams } from './params.js';
import { showList } from './text.js';
import {
  type Action,
  isEndless,
  MAX_LIST,
  type Program,
  readWork,
  singleRun,
  type Work,
  workOf,
} from './work.js';

/** A reservation, and the jobs that run under it. */
export interface Task extends DeadlineParams {
  /** Its name in results. Default `task1`, `task2` and so on. */
  name?: string;
  /** What each job does, such as `'3ms'` of CPU time. The default is 80% of `runtime`. */
  work?: Work;
  /** The time between jobs, or their rate. The default is `period`. */
  interval?: Duration;
  /** The times of its jobs in order, counted from `offset`, in place of an `interval`. */
  arrivals?: readonly Duration[];
  /** How long after the start its first job comes. Default 0. */
  offset?: Duration;
  /** Also use CPU time that other reservations leave idle. Default false. */
  reclaim?: boolean;
  /**
   * When several jobs are waiting, run them all, and not only the newest. The default is true with
   * `arrivals`, and false without.
   */
  catchUp?: boolean;
  /** How many jobs there are in all. By default they never end. It does not go with `arrivals`. */
  jobCount?: number;
  /**
   * The CPUs that it is pinned to, numbered from 0. Tasks with the same list share those CPUs, and lists
   * may not overlap. By default it shares the CPUs that no task names.
   */
  affinity?: number[];
}

/** A checked `Task`, in nanoseconds and with its defaults filled in. */
export interface ResolvedTask extends Params {
  name: string;
  program: Program;
  interval: number;
  arrivals: number[] | null;
  offset: number;
  reclaim: boolean;
  catchUp: boolean;
  jobCount: number;
  affinity: number[] | null;
  // Only a recorded thread has the rest.
  /** The time within which a job must finish, if that is not `deadline`. */
  jobDeadline?: number;
  /** Set if each job is due `interval` after this point of the one before. */
  countsFrom?: 'start' | 'finish';
  /** The steps of those jobs that sleep on their way, by their index. */
  scripts?: ReadonlyMap<number, Action[]>;
}

export const TASK_KEYS = [
  'name',
  ...PARAM_KEYS,
  'work',
  'interval',
  'arrivals',
  'offset',
  'reclaim',
  'catchUp',
  'jobCount',
  'affinity',
] as const;

export const MAX_TASKS = 4096;
export const MAX_CPUS = 1024;
/** 52 days. Sums of two such times are still exact in a double. */
export const MAX_DURATION = 2 ** 52;
const MAX_NAME = 200;
const DEFAULT_WORK = 0.8;

export function readName(check: Check, fallback: string): string {
  const name = check.value;
  if (typeof name === 'string' && name !== '' && name.length <= MAX_NAME) return name;
  if (check.given) check.fail(`must be text of 1 to ${MAX_NAME} characters`);
  return fallback;
}

function readArrivals(check: Check): number[] {
  const times = check.times(0, MAX_LIST, 'times', MAX_DURATION);
  for (let at = 1; at < times.length; at++) {
    if (times[at] < times[at - 1])
      check.at(at).fail(`the arrival before it is at ${exactDuration(times[at - 1])}`, ' Sort the list.');
  }
  return times;
}

function readAffinity(check: Check): number[] {
  return sortedCpus(
    check.list(1, MAX_CPUS, 'CPU numbers').map((item) => item.integer(0, MAX_CPUS - 1)),
  ).filter(Number.isInteger);
}

function readTask(check: Check, position: number): ResolvedTask | null {
  if (!check.object(TASK_KEYS)) return null;
  const params = readParams(check, HOUR);
  const program = check
    .at('work')
    .or(singleRun(Math.ceil(params.runtime * DEFAULT_WORK)), (work) => readWork(work, position));
  const interval = check.at('interval');
  const arrivals = check.at('arrivals');
  if (interval.given && arrivals.given) interval.fail('the task has arrivals too', ' Keep one of the two.');
  const count = check.at('jobCount');
  if (count.given && arrivals.given) count.fail('the task has arrivals too', ' Keep one of the two.');
  for (const field of isEndless(program) ? [interval, arrivals, count] : []) {
    if (field.given) field.fail("work that runs 'forever' is released only once", ' Use offset to delay it.');
  }
  return {
    name: readName(check.at('name'), `task${position + 1}`),
    ...params,
    program,
    interval: interval.or(params.period, (field) => field.period(1, MAX_DURATION)),
    arrivals: isEndless(program) ? [0] : arrivals.or(null, readArrivals),
    offset: check.at('offset').or(0, (field) => field.time(0, MAX_DURATION)),
    reclaim: check.at('reclaim').flag(false),
    catchUp: check.at('catchUp').flag(arrivals.given),
    jobCount: count.or(Number.POSITIVE_INFINITY, (field) => field.integer(0, Number.MAX_SAFE_INTEGER)),
    affinity: check.at('affinity').or(null, readAffinity),
  };
}

/** The shortest task that reads back as `spec`. `time` gives the form of its times. */
export function taskOf(spec: ResolvedTask, time: (nanoseconds: number) => Duration = Number): Task {
  const { name, runtime, deadline, period, program, interval, offset, reclaim, catchUp } = spec;
  const arrivals = isEndless(program) ? null : spec.arrivals;
  const work = workOf(program, Number);
  return {
    name,
    runtime: time(runtime),
    deadline: time(deadline),
    period: time(period),
    ...(work !== Math.ceil(runtime * DEFAULT_WORK) && { work: workOf(program, time) }),
    ...(interval !== period && { interval: time(interval) }),
    ...(arrivals && { arrivals: arrivals.map((arrival) => time(arrival)) }),
    ...(offset > 0 && { offset: time(offset) }),
    ...(reclaim && { reclaim }),
    ...(catchUp !== (arrivals !== null) && { catchUp }),
    ...(Number.isFinite(spec.jobCount) && { jobCount: spec.jobCount }),
    ...(spec.affinity && { affinity: [...spec.affinity] }),
  };
}

/** The check of a `tasks` argument, sharing its list of problems with `beside`. */
export function tasksCheck(tasks: unknown, beside?: Check): Check {
  return new Check(tasks, ['tasks'], beside?.problems);
}

/** `also` adds the caller's own demands on each task. */
export function readTasks(check: Check, also?: (task: Check, spec: ResolvedTask) => void): ResolvedTask[] {
  const specs = check.list(1, MAX_TASKS, 'tasks').map((task, position) => {
    const spec = readTask(task, position);
    if (spec) also?.(task, spec);
    return spec;
  });
  checkOverlaps(
    specs.map((spec) => spec ?? {}),
    (position) => check.at(position).at('affinity'),
  );
  return specs.filter((spec) => spec !== null);
}

/** A task that has yet to be sized, with stand-ins for what it may leave out, so that the usual checks apply. */
export function asTask(demand: unknown): unknown {
  if (!isFields(demand) || demand.work === 'forever') return demand;
  const spaced = demand.interval !== undefined || demand.arrivals !== undefined;
  const unbounded = spaced && demand.period === undefined && demand.deadline === undefined;
  return {
    ...demand,
    runtime: demand.runtime ?? (demand.work === undefined ? undefined : 1),
    ...(unbounded && { period: HOUR }),
  };
}

const NAMES_SHOWN = 3;

/** A sentence on the tasks whose jobs have the default cost, if there are any. */
export function assumedWork(tasks: readonly Task[]): string[] {
  const names = tasks.flatMap((task) => (task.work === undefined ? [task.name] : []));
  if (names.length === 0) return [];
  return [
    `Each job of ${showList(names, NAMES_SHOWN)} takes ${DEFAULT_WORK * 100}% of its runtime, the default work. ` +
      'Set work to change that. The check command, and analyze, judge the whole runtime.',
  ];
}
