import { isPinned, leastCpus } from '../../core/affinity.js';
import { bisect } from '../../core/bisect.js';
import { Check, isFields } from '../../core/check.js';
import { type Duration, exactDuration, formatDuration, SECOND, US } from '../../core/duration.js';
import { type Machine, readMachine } from '../../core/machine.js';
import { MIN_RUNTIME, type PeriodLimits } from '../../core/params.js';
import { quantileOf } from '../../core/quantile.js';
import type { Run } from '../../core/run.js';
import {
  asTask,
  MAX_CPUS,
  MAX_TASKS,
  type ResolvedTask,
  readTasks,
  type Task,
  tasksCheck,
} from '../../core/task.js';
import { percent, show } from '../../core/text.js';
import { isEndless, longestJob, suspends } from '../../core/work.js';
import { admitBandwidth, limitProblems } from './admission.js';
import { analyze, systemOf } from './analyze.js';
import { prove } from './prove.js';
import { leastGap } from './stated-jobs.js';
import { type RunSuggestion, type SuggestForRunOptions, suggestForRun } from './suggest-for-run.js';
import type { Effort } from './task-system.js';

/**
 * A task that still needs a reservation. A job's cost is its `work`, or else its `runtime`. The time between
 * jobs is `interval`, the least gap in `arrivals`, or else `period`.
 */
export type Demand = Partial<Task>;

export interface SuggestOptions {
  /** How much to add to the cost. Default 0.25, so that a job takes 80% of its runtime. */
  headroom?: number;
  /** For `work: { samples }`: the part of the jobs that the cost covers. Default 1, the longest. */
  quantile?: number;
  /** The host's scheduler tick. Default 4 ms, as at HZ=250. */
  tick?: Duration;
  /** The kernel settings to admit against. By default 90% of each CPU is free. */
  machine?: Machine;
}

/** The answer of `suggest`. */
export interface Suggestion {
  /** The tasks with reservations in nanoseconds, ready for `analyze`, `simulate` and `measure`. */
  tasks: (Task & { name: string; runtime: number; deadline: number; period: number })[];
  /** The fewest CPUs on which they are admitted and proven schedulable. Null if no number is enough. */
  cpus: number | null;
  /** Where a reservation is tight, or may not behave as expected. */
  warnings: string[];
}

function costOf(demand: Demand, { program, runtime }: ResolvedTask, quantile: number): number {
  if (demand.work === undefined) return runtime;
  if (!program.costs || !('samples' in program.costs)) return longestJob(program);
  return quantileOf(program.costs.samples, quantile);
}

interface Sizing {
  headroom: number;
  quantile: number;
  tick: number;
  periods: PeriodLimits;
}

function size(
  check: Check,
  spec: ResolvedTask,
  sizing: Sizing,
  warn: (text: string) => void,
): Suggestion['tasks'][number] {
  const demand = check.value as Demand;
  const { name } = spec;
  if (isEndless(spec.program))
    return { ...demand, name, runtime: spec.runtime, deadline: spec.deadline, period: spec.period };

  const cost = costOf(demand, spec, sizing.quantile);
  const gap = leastGap(spec);
  const period = Math.min(Number.isFinite(gap) ? gap : spec.period, sizing.periods.max);
  const deadline = Math.min(demand.deadline === undefined ? period : spec.deadline, period);
  if (period < sizing.periods.min) {
    check.note(
      `${show(name)} is released ${exactDuration(period)} apart, but the shortest period is ${exactDuration(sizing.periods.min)}. Batch its jobs.`,
    );
  } else if (cost > deadline) {
    check.note(
      `${show(name)} needs ${exactDuration(cost)} a job, but has only ${exactDuration(deadline)} to do it in. Shorten the job, or allow it longer.`,
    );
  }

  const wanted = Math.max(Math.ceil((cost * (1 + sizing.headroom)) / US) * US, MIN_RUNTIME);
  const runtime = Math.min(wanted, deadline);
  if (runtime < wanted)
    warn(`has only ${percent(runtime / cost - 1)} headroom: its deadline leaves no room for more.`);
  if (runtime < sizing.tick) {
    warn(
      `gets a runtime of ${formatDuration(runtime)}, less than a tick (${formatDuration(sizing.tick)}). ` +
        'An overrun can go on until the next tick, and is repaid over the periods after it.',
    );
  }
  if (suspends(spec.program))
    warn('sleeps or yields within a job, and a wake-up can cost it budget. Simulate it.');
  const interval = !spec.arrivals && period < gap ? { interval: gap } : {};
  return { ...demand, name, runtime, deadline, period, ...interval, work: demand.work ?? cost };
}

/**
 * Sizes a reservation for each task from what its jobs cost, and finds the fewest CPUs for them all. It works
 * on any OS. See docs/parameters.md#sizing-by-hand.
 *
 * @param demands The tasks, each with its `work`.
 * @returns The tasks with their reservations.
 * @throws {SchedError} If a task or an option is bad, or a job cannot fit its deadline.
 * @example
 * ```ts
 * import { suggest } from 'sched-deadline';
 *
 * const { tasks, cpus } = suggest([{ period: '20ms', work: { samples: ['3ms', '4ms'] } }]);
 * ```
 */
export function suggest(demands: readonly Demand[], options?: SuggestOptions): Suggestion;
/**
 * Given a recording, it searches with the model for the least runtimes under which few enough of each busy thread's
 * jobs are missed. See docs/recording.md#finding-the-runtimes.
 *
 * @param run From `record`.
 * @returns A list of requests that `setDeadlines` takes as it is.
 * @throws {SchedError} If `run` is no recording, or an option is bad.
 * @example
 * ```ts
 * import { record, setDeadlines, suggest } from 'sched-deadline';
 *
 * await setDeadlines(suggest(await record(1234, { duration: '10s' }), { maxMissed: 0.01 }));
 * ```
 */
export function suggest(run: Run, options?: SuggestForRunOptions): RunSuggestion;
export function suggest(subject: readonly Demand[] | Run, options = {}): Suggestion | RunSuggestion {
  const isRun = isFields(subject) && ('source' in subject || subject instanceof Promise);
  return isRun ? suggestForRun(subject as Run, options) : suggestForDemands(subject as Demand[], options);
}

function suggestForDemands(demands: readonly Demand[], options: SuggestOptions): Suggestion {
  const check = Check.of(options, 'options');
  check.object(['headroom', 'quantile', 'tick', 'machine']);
  const headroom = check.at('headroom').or(0.25, (field) => field.number(0, 10));
  const quantile = check.at('quantile').or(1, (field) => field.number(0, 1));
  const tick = check.at('tick').or(4000 * US, (field) => field.time(0, SECOND));
  const fits = Array.isArray(demands) && demands.length <= MAX_TASKS;
  const specs = readTasks(tasksCheck(fits ? demands.map(asTask) : demands, check));
  const machine = check.at('machine');
  if (machine.at('capacity').given)
    machine.at('capacity').fail('suggest tries several numbers of CPUs', ' Leave it out.');
  const sizing = { headroom, quantile, tick, periods: readMachine(machine, 1).periods };

  const warnings: string[] = [];
  const given = tasksCheck(demands, check);
  const tasks = specs.map((spec, i) =>
    size(given.at(i), spec, sizing, (text) => warnings.push(`${show(spec.name)} ${text}`)),
  );
  check.finish();
  return { tasks, cpus: fewestCpus(tasks, machine), warnings };
}

/** The steps for trying counts one by one. A large set can use them all on the first. */
const EXACT_STEPS = 20_000_000;
/** The effort of each try after that, so that ten of them cost no more than one `analyze`. */
const BISECTION_EFFORT = 0.1;

function fewestCpus(tasks: readonly Task[], machine: Check): number | null {
  const specs = readTasks(tasksCheck(tasks));
  if (isPinned(specs)) {
    // The tasks say where they run. More CPUs help only those without an affinity.
    const free = specs.filter((spec) => !spec.affinity);
    const pinned = tasks.filter((task) => task.affinity);
    const { admission, verdict } = analyze(
      pinned.map(({ runtime, deadline, period, affinity }) => ({ runtime, deadline, period, affinity })),
      {
        cpus: leastCpus(pinned),
        machine: machine.value as Machine,
      },
    );
    const more =
      free.length > 0
        ? fewestCpus(
            tasks.filter((task) => !task.affinity),
            machine,
          )
        : 0;
    if (!admission.admitted || verdict !== 'schedulable' || more === null) return null;
    const needed = Math.max(
      leastCpus(specs),
      new Set(specs.flatMap((spec) => spec.affinity ?? [])).size + more,
    );
    return needed > MAX_CPUS ? null : needed;
  }
  const admitted = (cpus: number): boolean => admitBandwidth(specs, readMachine(machine, cpus)).admitted;
  const efforts: Effort[] = [];
  const proven = (cpus: number, effort: number): boolean =>
    'proof' in (prove(systemOf(specs, cpus), effort, false, efforts) ?? {});
  if (!admitted(MAX_CPUS) || limitProblems(tasks, specs, readMachine(machine, 1).periods).length > 0)
    return null;
  let cpus = 1 + bisect(MAX_CPUS, (fewer) => !admitted(fewer + 1));
  for (; cpus <= MAX_CPUS && efforts.reduce((sum, effort) => sum + effort.spent, 0) < EXACT_STEPS; cpus++) {
    if (proven(cpus, 1)) return cpus;
  }
  const found = cpus + bisect(MAX_CPUS + 1 - cpus, (more) => !proven(cpus + more, BISECTION_EFFORT));
  return found > MAX_CPUS ? null : found;
}
