// The tests judge reservations. This judges the jobs that a task states, where they ask for more than its reservation gives.
import { formatDuration } from '../../core/duration.js';
import type { Domain } from '../../core/machine.js';
import { MIN_RUNTIME } from '../../core/params.js';
import { countEvents } from '../../core/size.js';
import { MAX_DURATION, type ResolvedTask } from '../../core/task.js';
import { oneLineForEachKind } from '../../core/text.js';
import { belowTickNote, USUAL_TICK } from '../../core/tick.js';
import { isEndless, longestJob, suspends } from '../../core/work.js';
import { runTasks } from '../model/simulate.js';

/** What the model showed of the jobs that a task states. */
export interface MissedJobs {
  /** The task's name. */
  task: string;
  /** Its jobs that were late or skipped. */
  missed: number;
  /** All its jobs that came due. */
  released: number;
  /** The time that was simulated. */
  duration: number;
}

/** Each task has at least this many jobs simulated, as far as the events allow. The search has tried those that fit. */
const JOBS = 1000;
const JOBS_THAT_FIT = 20;
const EVENTS = 500_000;

export function leastGap({ arrivals, interval }: ResolvedTask): number {
  if (!arrivals) return interval;
  return arrivals.reduce(
    (least, time, i) => (i > 0 ? Math.min(least, time - arrivals[i - 1]) : least),
    Number.POSITIVE_INFINITY,
  );
}

/** How the task's jobs ask for more than its reservation gives, by the kind of fault. No bound holds for such jobs. */
export function misfits(spec: ResolvedTask): [kind: string, fault: string][] {
  if (isEndless(spec.program)) return [['endless', 'works for ever']];
  const cost = longestJob(spec.program);
  const gap = leastGap(spec);
  const found: [string, string][] = [];
  if (cost > spec.runtime)
    found.push(['cost', `needs up to ${formatDuration(cost)} a job, more than its runtime`]);
  if (gap < spec.period)
    found.push(['gap', `is released ${formatDuration(gap)} apart, less than its period`]);
  if (suspends(spec.program)) found.push(['sleep', 'sleeps or yields within a job']);
  return found;
}

/** Work that never ends has no deadline to miss. */
export const isUncovered = (spec: ResolvedTask): boolean =>
  !isEndless(spec.program) && misfits(spec).length > 0;

export function warningsOnJobs(specs: readonly ResolvedTask[]): string[] {
  const remarks = specs.flatMap((spec) =>
    misfits(spec).map(([kind, fault]) => {
      const isBelowTick = ['endless', 'cost'].includes(kind) && spec.runtime < USUAL_TICK;
      const note = isBelowTick ? ` ${belowTickNote(spec, USUAL_TICK)}` : '';
      const text = `${fault}. The tests cover its reservation, not its jobs: simulate it.${note}`;
      return { kind: `${kind} ${isBelowTick}`, name: spec.name, text };
    }),
  );
  return oneLineForEachKind(remarks);
}

/** Until every stated arrival and cost has had its turn. */
function timeToSee(spec: ResolvedTask): number {
  const { offset, arrivals, interval, deadline, period } = spec;
  const { costs } = spec.program;
  const samples = costs && 'samples' in costs ? costs.samples.length : 0;
  const jobs = Math.max(isUncovered(spec) ? JOBS : JOBS_THAT_FIT, samples);
  return offset + (arrivals ? (arrivals.at(-1) ?? 0) : jobs * interval) + deadline + period;
}

export function findMissedJobs(
  specs: readonly ResolvedTask[],
  domain: Domain,
  cpus: number,
  effort: number,
): MissedJobs | undefined {
  let duration = Math.min(Math.max(...specs.map(timeToSee)), MAX_DURATION);
  while (countEvents(specs, duration) > Math.max(EVENTS * effort, 100 * specs.length) && duration > 1)
    duration /= 2;
  duration = Math.ceil(duration);
  // A course's tasks may be in units that the kernel's arithmetic would round to nothing.
  const isTiny = specs.some(({ runtime }) => runtime < MIN_RUNTIME);
  const tasks = runTasks(
    specs,
    isTiny ? { cpus, duration, rules: 'textbook' } : { cpus, duration, rules: 'linux', domain },
  );
  const late = tasks.find(({ missed, skipped }, at) => missed + skipped > 0 && !isEndless(specs[at].program));
  return late && { task: late.name, missed: late.missed + late.skipped, released: late.released, duration };
}
