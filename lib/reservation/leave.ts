// Takes a thread out of SCHED_DEADLINE without leaking its bandwidth or hanging it.

import { type Steps, waitUnlessPast } from '../control-flow/steps.js';
import { SECOND } from '../core/duration.js';
import { now } from '../sys/clock.js';
import { stillAlive } from '../sys/proc.js';
import { currentTid, Flag, Policy, trySetScheduler } from '../sys/syscalls.js';
import { watchOverruns } from './guards.js';
import { type EarlierPolicy, lookUp, type ReleaseTimes, record } from './registry.js';
import { leaveFromOutside } from './release/foreign-thread.js';
import type { Outcome } from './release/outcome.js';
import { leaveBySignal, leaveSelf } from './release/own-thread.js';
import type { Target } from './target.js';
import { restoreV8Helpers } from './v8-helpers.js';

/** The longest that any call waits for the kernel to finish with a reservation. */
export const MAX_WAIT = 10 * SECOND;
export const ORDINARY: EarlierPolicy = { policy: Policy.OTHER, priority: 0, flags: 0 };

/** Leaves the thread under SCHED_OTHER. Null if it was not reserved, or has gone. */
function* demote(target: Target, giveUpAt: number): Steps<Outcome | null> {
  if (target.tid === currentTid()) return leaveSelf(target);
  const outcome = target.own ? yield* leaveBySignal(target, giveUpAt) : 'cannot-signal';
  return outcome === 'cannot-signal' ? yield* leaveFromOutside(target, giveUpAt) : outcome;
}

function restorePolicy(target: Target, { freeAt, reenterAt }: ReleaseTimes): void {
  const earlier = lookUp(target).active?.earlier ?? ORDINARY;
  record(target, { released: { freeAt, reenterAt } });
  if (!stillAlive(target.tid, target.startTime) || trySetScheduler(target.tid, earlier) === 0) return;
  // Only a privileged process may clear reset-on-fork. If this fails too, SCHED_OTHER stays.
  trySetScheduler(target.tid, { ...earlier, flags: Flag.RESET_ON_FORK });
}

/** Returns the thread to its earlier policy. The kernel may go on counting its bandwidth for a while. */
export function* leaveDeadline(target: Target, giveUpAt = now() + MAX_WAIT): Steps<void> {
  const outcome = yield* demote(target, giveUpAt);
  if (target.own) restoreV8Helpers();
  if (!outcome) return;
  watchOverruns(target, 0, undefined);
  restorePolicy(target, outcome);
  if (outcome.race) throw outcome.race;
}

/** Waits until the kernel has the bandwidth of a thread that left, unless that is too far off. */
export function* waitForZeroLag(target: Target): Steps<void> {
  yield* waitUnlessPast(lookUp(target).released?.freeAt ?? 0, now() + MAX_WAIT);
}

interface ReleaseOptions {
  /** Leave only if the thread is still under this reservation. */
  reservationId?: number;
  until?: keyof ReleaseTimes;
}

/** Leaves and then waits, within `MAX_WAIT` in all. Returns the time left, if the wait would have been longer. */
export function* release(
  target: Target,
  { reservationId, until = 'freeAt' }: ReleaseOptions = {},
): Steps<number> {
  const giveUpAt = now() + MAX_WAIT;
  if (reservationId === undefined || lookUp(target).active?.reservationId === reservationId)
    yield* leaveDeadline(target, giveUpAt);
  const time = lookUp(target).released?.[until] ?? 0;
  yield* waitUnlessPast(time, giveUpAt);
  return Math.max(0, time - now());
}
