// The kernel keeps a thread's budget and scheduling deadline when its parameters change, when it
// leaves the policy, and when it starts a thread or a process. Until that old deadline has passed,
// the thread spends the old budget, and is then throttled. This file finds out when that is.

import { MS } from '../../core/duration.js';
import type { Params } from '../../core/params.js';
import { carriedDeadline, runQueueOffset } from '../../linux/host/run-queue-clock.js';
import type { Target } from '../../linux/host/target.js';
import type { Steps } from '../../linux/steps.js';
import { now } from '../../linux/sys/clock.js';
import { schedState, threadStat } from '../../linux/sys/proc.js';
import { currentTid, reservedAttr } from '../../linux/sys/syscalls.js';
import { MAX_WAIT } from './leave.js';
import { lookUp, record } from './registry.js';
import { nextPeriod, SLACK, zeroLagTime } from './release/snapshot.js';

const RETRY = 20 * MS;
let waitedForInherited = false;

/** Before the calling thread first enters: waits, as an ordinary thread, for its creator's deadline to pass. */
export function* waitForInheritedDeadline(self: Target): Steps<void> {
  for (const giveUpAt = now() + MAX_WAIT; !waitedForInherited && now() < giveUpAt; ) {
    const deadline = carriedDeadline();
    if (Number.isNaN(deadline)) yield RETRY;
    else if (deadline > now()) return postponeReentry(self, deadline);
    else break;
  }
  waitedForInherited = true;
}

export function postponeReentry(target: Target, deadline: number): void {
  const { freeAt = 0, reenterAt = 0 } = lookUp(target).released ?? {};
  record(target, { released: { freeAt, reenterAt: Math.max(reenterAt, deadline + SLACK) } });
}

/** The thread as it was just before it was given `params`. */
export interface Before {
  at: number;
  cpuTime: number;
}

/** The thread's deadline on our clock, if it is further off than `params` could have made it. */
export function oldDeadline(tid: number, params: Params, before: Before): number | null {
  const offset = runQueueOffset();
  const { absoluteDeadline, cpuTime } = schedState(tid);
  const time = now();
  // If a whole period has gone by, it may have overrun the new budget, which moves its deadline on too.
  const repaid =
    time - before.at < params.period ? 0 : ((cpuTime - before.cpuTime) * params.period) / params.runtime;
  const deadline = absoluteDeadline - offset;
  return deadline > time + params.deadline + repaid + SLACK ? deadline : null;
}

/**
 * When a change in place from `earlier` takes effect, or 0 if it has. The old budget and deadline last
 * until then, which matters if the new deadline is shorter or the new runtime larger. A thread that stays
 * runnable has to wait for its next period. One that sleeps, with a deadline equal to its period, starts
 * a new period if it wakes after its zero-lag time.
 */
export function effectiveTime(tid: number, earlier: Params): number {
  const attr = reservedAttr(tid);
  if (!attr) return 0;
  if (attr.runtime <= earlier.runtime && oldDeadline(tid, attr, { at: now(), cpuTime: 0 }) === null) return 0;
  const { absoluteDeadline, budget } = schedState(tid);
  const offset = runQueueOffset();
  // Half the budget, since the thread may use more of it before it sleeps.
  const server = { absoluteDeadline, budget: budget / 2, attr };
  const sleeps = tid === currentTid() || !threadStat(tid)?.runnable;
  const renewsOnWaking = sleeps && budget > 0 && attr.deadline === attr.period;
  return (renewsOnWaking ? zeroLagTime(server, offset) : nextPeriod(server, offset)) || 0;
}
