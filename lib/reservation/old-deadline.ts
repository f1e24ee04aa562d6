// The kernel keeps a thread's budget and scheduling deadline when its parameters change, when it
// leaves the policy, and when it starts a thread or a process. Until that old deadline has passed,
// the thread spends the old budget, and is then throttled. This file finds out when that is.

import type { Steps } from '../control-flow/steps.js';
import { MS } from '../core/duration.js';
import type { Params } from '../core/params.js';
import { carriedDeadline, runQueueOffset } from '../host/run-queue-clock.js';
import { now } from '../sys/clock.js';
import { schedState } from '../sys/proc.js';
import { MAX_WAIT } from './leave.js';
import { lookUp, record } from './registry.js';
import { nextPeriod, SLACK, zeroLagTime } from './release/snapshot.js';
import type { Target } from './target.js';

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
 * When `params` take over from the thread's present budget and deadline. A thread that stays
 * runnable has to wait for its next period. One that sleeps, with a deadline equal to its period,
 * starts a new period if it wakes after its zero-lag time.
 */
export function takeOverTime(tid: number, params: Params, sleeps: boolean): number {
  const { absoluteDeadline, budget } = schedState(tid);
  const offset = runQueueOffset();
  // Half the budget, since the thread may use more of it before it sleeps.
  const server = { absoluteDeadline, budget: budget / 2, attr: params };
  const renewsOnWaking = sleeps && budget > 0 && params.deadline === params.period;
  return (renewsOnWaking ? zeroLagTime(server, offset) : nextPeriod(server, offset)) || 0;
}
