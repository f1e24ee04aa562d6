// The kernel keeps a thread's budget and scheduling deadline when its parameters change, when it
// leaves the policy, and when it starts a thread or a process. Until that old deadline has passed,
// the thread spends the old budget, and is then throttled. This file finds out when that is.
import { MS } from '../../core/duration.js';
import type { Target } from '../../linux/host/target.js';
import type { Steps } from '../../linux/steps.js';
import { addon, type KernelReservation } from '../../linux/sys/addon.js';
import { now } from '../../linux/sys/clock.js';
import { schedState, serverTimes, threadStat } from '../../linux/sys/proc.js';
import { currentTid, reservedAttr } from '../../linux/sys/syscalls.js';
import { MAX_WAIT, untilDone } from './leave.js';

const RETRY = 20 * MS;
/** A deadline that is this much later than expected is put down to the error of the run queue's clock. */
const CLOCK_ERROR = 2 * MS;

let waitedForInherited = false;

/** Before the calling thread first enters the policy: keeps it out until its creator's deadline has passed. */
export function* postponeForInheritedDeadline(self: Target): Steps<void> {
  for (const giveUpAt = now() + MAX_WAIT; !waitedForInherited && now() < giveUpAt; ) {
    const deadline = addon().carriedDeadline();
    if (Number.isNaN(deadline)) yield RETRY;
    else if (deadline > now()) return yield* postponeEntry(self, deadline);
    else break;
  }
  waitedForInherited = true;
}

export function* postponeEntry(target: Target, deadline: number): Steps<void> {
  yield* untilDone(() => addon().postponeEntry(target, deadline));
}

/** The thread as it was just before it was given a reservation. */
export interface Before {
  at: number;
  cpuTime: number;
}

/** The thread's deadline on our clock, if it is further off than `reservation` could have made it. */
export function oldDeadline(tid: number, reservation: KernelReservation, before: Before): number | null {
  const { runtime, deadline, period } = reservation;
  const state = schedState(tid);
  const { deadlineAt } = serverTimes(state, reservation);
  const time = now();
  // If a whole period has gone by, it may have overrun the new budget, which moves its deadline on too.
  const repaid = time - before.at < period ? 0 : ((state.cpuTime - before.cpuTime) * period) / runtime;
  return deadlineAt > time + deadline + repaid + CLOCK_ERROR ? deadlineAt : null;
}

/**
 * When a change in place from `earlier` takes effect, or 0 if it has. The old budget and deadline last
 * until then, which matters if the new deadline is shorter or the new runtime larger. A thread that stays
 * runnable has to wait for its next period. One that sleeps, with a deadline equal to its period, starts
 * a new period if it wakes after its zero-lag time.
 */
export function effectiveTime(tid: number, earlier: KernelReservation): number {
  const attr = reservedAttr(tid);
  if (!attr) return 0;
  if (attr.runtime <= earlier.runtime && oldDeadline(tid, attr, { at: now(), cpuTime: 0 }) === null) return 0;
  const { absoluteDeadline, budget } = schedState(tid);
  // Half the budget, since the thread may use more of it before it sleeps.
  const { zeroLagAt, nextPeriodAt } = serverTimes({ absoluteDeadline, budget: budget / 2 }, attr);
  const sleeps = tid === currentTid() || !threadStat(tid)?.runnable;
  const renewsOnWaking = sleeps && budget > 0 && attr.deadline === attr.period;
  return (renewsOnWaking ? zeroLagAt : nextPeriodAt) || 0;
}
