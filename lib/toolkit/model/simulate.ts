import { groupByDomain, inTaskOrder, isPinned } from '../../core/affinity.js';
import { Check } from '../../core/check.js';
import { type Duration, formatDuration, SECOND } from '../../core/duration.js';
import { badInput } from '../../core/errors.js';
import { type Domain, type Machine, partOfMachine, readMachine } from '../../core/machine.js';
import { checkMinRuntime } from '../../core/params.js';
import { RUN_VERSION, type Run, type TaskRun, type TracedRun } from '../../core/run.js';
import { checkTraceSize, countEvents } from '../../core/size.js';
import { Tally } from '../../core/tally.js';
import {
  MAX_CPUS,
  MAX_DURATION,
  type ResolvedTask,
  readTasks,
  type Task,
  taskOf,
  tasksCheck,
} from '../../core/task.js';
import { Grub } from './grub.js';
import { linux } from './linux.js';
import { Scheduler } from './scheduler.js';
import { textbook } from './textbook.js';
import { Thread } from './thread.js';
import { modelWarnings } from './warnings.js';

export interface SimulateOptions {
  /** The number of CPUs. */
  cpus: number;
  /** How much time to simulate, such as `'10s'`. A number is nanoseconds. */
  duration: Duration;
  /** `linux` (the default) or `textbook`. */
  rules?: 'linux' | 'textbook';
  /** The time between scheduler ticks, at which a spent budget is noticed. 0, the default, is exact. */
  tick?: Duration;
  /** Record jobs, stretches on a CPU, and changes of budget. Default false. */
  trace?: boolean;
  /** The kernel settings, which matter to tasks that reclaim. */
  machine?: Machine;
  /** Called now and then with the part that is done, from 0 to 1. */
  onProgress?: (done: number) => void;
}

export interface Setup {
  cpus: number;
  duration: number;
  rules: 'linux' | 'textbook';
  tick?: number;
  trace?: boolean;
  domain?: Domain;
  onProgress?: (done: number) => void;
}

export const MAX_EVENTS = 1e9;

/** Kept between runs, since getting a tally's 100 kB from the system takes longer than a short run does. */
const spareTallies: Tally[] = [];
const MAX_SPARE = 64;

/** What becomes of the jobs of tasks that have been checked. */
export function runTasks(specs: readonly ResolvedTask[], setup: Setup): TaskRun[] {
  const { cpus, duration, rules, tick = 0, trace, domain, onProgress } = setup;
  const tallies = specs.map(() => spareTallies.pop() ?? new Tally(new Float64Array(Tally.CELLS)));
  const threads = specs.map(
    (spec, id) =>
      new Thread(id, spec, cpus, tallies[id], trace ? { jobs: [], slices: [], events: [] } : null),
  );
  const grub = domain && specs.some((spec) => spec.reclaim) ? new Grub(threads, cpus, domain) : null;
  new Scheduler(threads, cpus, rules === 'linux' ? linux : textbook, tick, grub, duration).run(onProgress);
  const tasks = threads.map((thread) => thread.result(duration));
  for (const tally of tallies.slice(0, MAX_SPARE - spareTallies.length)) {
    tally.clear();
    spareTallies.push(tally);
  }
  return tasks;
}

/** `simulate` for input that has been checked. */
export function runModel(specs: readonly ResolvedTask[], setup: Setup): Run {
  const { cpus, duration, rules, tick = 0 } = setup;
  return {
    version: RUN_VERSION,
    source: 'model',
    cpus,
    duration,
    rules,
    tick,
    tasks: runTasks(specs, setup),
    input: specs.map((spec) => taskOf(spec)),
  };
}

/** Root domains do not affect each other, so each is simulated by itself. */
export function runEachDomain(specs: readonly ResolvedTask[], setup: Setup & { domain: Domain }): Run {
  if (!isPinned(specs)) return runModel(specs, setup);
  const groups = groupByDomain(specs, setup.cpus);
  const runs = groups.map(({ cpus, members }, at) => {
    const run = runModel(
      members.map((position) => specs[position]),
      {
        ...setup,
        cpus: cpus.length,
        domain: partOfMachine(setup.domain, cpus.length, setup.cpus),
        onProgress: (done) => setup.onProgress?.((at + done) / groups.length),
      },
    );
    for (const task of run.tasks) for (const slice of task.slices ?? []) slice.cpu = cpus[slice.cpu];
    return run;
  });
  const tasks = inTaskOrder(
    groups,
    runs.map((run) => run.tasks),
  );
  return { ...runs[0], cpus: setup.cpus, tasks, input: specs.map((spec) => taskOf(spec)) };
}

/** `runEachDomain`, with what a reader must know of the result. */
export function runChecked(specs: readonly ResolvedTask[], setup: Setup & { domain: Domain }): Run {
  const run = runEachDomain(specs, setup);
  const warnings = modelWarnings(specs, run, setup.domain);
  return warnings.length > 0 ? { ...run, warnings } : run;
}

/**
 * Runs the tasks in simulated time, by the kernel's rules. The same input always gives the same run. It works
 * on any OS. See docs/model.md.
 *
 * @param tasks The tasks, each with its reservation.
 * @returns What became of each task's jobs.
 * @throws {SchedError} If a task or an option is bad, or the run would be too large.
 * @example
 * ```ts
 * import { simulate } from 'sched-deadline';
 *
 * const tasks = [{ runtime: '2ms', period: '10ms' }];
 * const run = simulate(tasks, { cpus: 1, duration: '10s' });
 * console.log(run.tasks[0].response.max);
 * ```
 */
export function simulate(tasks: readonly Task[], options: SimulateOptions & { trace: true }): TracedRun;
export function simulate(tasks: readonly Task[], options: SimulateOptions): Run;
export function simulate(tasks: readonly Task[], options: SimulateOptions): Run {
  const check = Check.of(options, 'options');
  check.object(['cpus', 'duration', 'rules', 'tick', 'trace', 'machine', 'onProgress']);
  const cpus = check.at('cpus').integer(1, MAX_CPUS);
  const duration = check.at('duration').time(1, MAX_DURATION);
  const rules = check.at('rules').choice(['linux', 'textbook'] as const);
  const tick = check.at('tick').or(0, (field) => field.time(0, SECOND));
  const trace = check.at('trace').flag(false);
  const onProgress = check.at('onProgress').callback<Setup['onProgress']>();
  const linuxOnly = (field: Check): void =>
    field.fail('the textbook rules have no such thing', " Use rules: 'linux'.");
  if (rules === 'textbook' && tick > 0) linuxOnly(check.at('tick'));
  const specs = readTasks(tasksCheck(tasks, check), (task, spec) => {
    if (rules === 'linux') checkMinRuntime(task, spec);
    else if (spec.reclaim) linuxOnly(task.at('reclaim'));
  });
  const domain = readMachine(check.at('machine'), cpus);

  const events = countEvents(specs, duration);
  if (events > MAX_EVENTS) {
    throw badInput(
      `Simulating ${formatDuration(duration)} would take about ${events} events, but the limit is ${MAX_EVENTS}. ` +
        `Shorten the duration to under ${formatDuration((duration * MAX_EVENTS) / events)}.`,
    );
  }
  if (trace) checkTraceSize(specs, duration);
  return runChecked(specs, { cpus, duration, rules, tick, trace, domain, onProgress });
}
