// Gives each task's thread the policy that it is to be measured under.
import type { Check } from '../../core/check.js';
import type { SchedError } from '../../core/errors.js';
import type { Params } from '../../core/params.js';
import type { ResolvedTask } from '../../core/task.js';
import { percent, plural } from '../../core/text.js';
import { isEndless, longestJob } from '../../core/work.js';
import { refusal } from '../../linux/host/diagnose.js';
import { knownPeriodLimits } from '../../linux/sys/limits.js';
import { Flag, Policy, trySetScheduler } from '../../linux/sys/syscalls.js';
import { periodicReservation, setDeadlines } from '../../realtime/reservation/index.js';

const POLICIES = ['deadline', 'other', 'fifo'] as const;
/** A policy that `measure` can run a task under. */
export type MeasurePolicy = (typeof POLICIES)[number];

/** The sentinel's. Tasks get 1 up to one less, so interrupt threads, at 50, stay above them all. */
export const TOP_PRIORITY = 49;

export function readPolicies(check: Check, specs: readonly ResolvedTask[], cpus: number): MeasurePolicy[] {
  const each = Array.isArray(check.value)
    ? check.list(specs.length, specs.length, 'policies, one for each task')
    : null;
  const policies = each
    ? each.map((item) => item.choice(POLICIES))
    : Array(specs.length).fill(check.choice(POLICIES));
  // Nothing caps a FIFO thread, so a set that can fill its CPUs would lock their other users out.
  for (const key of new Set(specs.map((spec) => spec.affinity?.join()))) {
    const fifo = specs.filter((spec, i) => policies[i] === 'fifo' && spec.affinity?.join() === key);
    const count = fifo[0]?.affinity?.length ?? cpus;
    const demand = fifo.reduce(
      (sum, { program, interval }) => sum + Math.min(longestJob(program) / interval, 1),
      0,
    );
    if (fifo.filter(({ program }) => isEndless(program)).length < count && !(demand > 0.9 * count)) continue;
    check.fail(
      `under SCHED_FIFO these tasks would take ${percent(demand)} of a CPU, and the limit is 90% of ${plural(count, 'CPU')}`,
      " Measure fewer of them under 'fifo'.",
    );
  }
  return policies;
}

export function setFifo(tid: number, priority: number): SchedError | null {
  const attr = { policy: Policy.FIFO, priority, flags: Flag.RESET_ON_FORK };
  const status = trySetScheduler(tid, attr);
  return status < 0 ? refusal(status, tid, attr) : null;
}

/** Only a task that sleeps to the reservation's own period can ratchet late. The rest keep their exact period. */
function reservationFor(spec: ResolvedTask): Params {
  const yields = spec.program.actions.some((action) => action.kind === 'yield');
  const onGrid =
    !spec.arrivals && spec.interval === spec.period && longestJob(spec.program) <= spec.runtime && !yields;
  return onGrid ? periodicReservation(spec, knownPeriodLimits()) : spec;
}

/** Returns warnings. */
export async function applyPolicies(
  specs: readonly ResolvedTask[],
  policies: readonly MeasurePolicy[],
  tids: readonly number[],
): Promise<string[]> {
  // The shorter the deadline, the higher the priority.
  const deadlines = [...new Set(specs.map((spec) => spec.deadline))].sort((a, b) => a - b);
  for (const [i, spec] of specs.entries()) {
    const error =
      policies[i] === 'fifo' &&
      setFifo(tids[i], Math.max(TOP_PRIORITY - 1 - deadlines.indexOf(spec.deadline), 1));
    if (error) throw error;
  }
  const reserve = (paramsOf: (spec: ResolvedTask) => Params): Promise<unknown> =>
    setDeadlines(
      specs.flatMap((spec, i) => {
        const { runtime, deadline, period } = paramsOf(spec);
        return policies[i] === 'deadline'
          ? { pid: tids[i], runtime, deadline, period, reclaim: spec.reclaim, force: true }
          : [];
      }),
    );
  try {
    await reserve(reservationFor);
    return [];
  } catch (error) {
    if (
      (error as SchedError).code !== 'EBUSY' ||
      specs.every((spec) => reservationFor(spec).period === spec.period)
    )
      throw error;
  }
  await reserve((spec) => spec);
  return [
    'There was no bandwidth to shorten periods by 1%, so tasks whose deadline is shorter than their period may drift late.',
  ];
}
