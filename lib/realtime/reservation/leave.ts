// Takes a thread out of SCHED_DEADLINE without leaking its bandwidth or hanging it.

import { SECOND } from '../../core/duration.js';
import { isAlive, type Target } from '../../linux/host/target.js';
import { type Steps, waitUnlessPast } from '../../linux/steps.js';
import { addon } from '../../linux/sys/addon.js';
import { now } from '../../linux/sys/clock.js';
import { stillAlive } from '../../linux/sys/proc.js';
import { currentTid, Flag, trySetScheduler } from '../../linux/sys/syscalls.js';
import { waitForSupervisor } from '../supervisor/supervisor.js';
import { watchOverruns } from './guards.js';
import { lookUp, ORDINARY, type ReleaseTimes, record, worstReleaseTimes } from './registry.js';
import { leaveFromOutside } from './release/foreign-thread.js';
import type { Outcome } from './release/outcome.js';
import { leaveBySignal, leaveSelf } from './release/own-thread.js';

/** The longest that any call waits for the kernel to finish with a reservation. */
export const MAX_WAIT = 10 * SECOND;

/** Leaves the thread under SCHED_OTHER. Null if it was not reserved, or has gone. */
function* demote(target: Target, giveUpAt: number): Steps<Outcome | null> {
  if (target.tid === currentTid()) return leaveSelf(target);
  const outcome = target.own ? yield* leaveBySignal(target, giveUpAt) : 'cannot-signal';
  return outcome === 'cannot-signal' ? yield* leaveFromOutside(target, giveUpAt) : outcome;
}

function restorePolicy(target: Target, { freeAt, reenterAt }: ReleaseTimes): void {
  const earlier = lookUp(target).active?.earlier ?? ORDINARY;
  watchOverruns(target, 0, undefined);
  record(target, { released: { freeAt, reenterAt } });
  if (!isAlive(target)) return;
  // Only a privileged process may clear reset-on-fork. If this fails too, SCHED_OTHER stays.
  if (trySetScheduler(target.tid, earlier) < 0)
    trySetScheduler(target.tid, { ...earlier, flags: Flag.RESET_ON_FORK });
  if (target.own) addon().setBoostSuspended(target.tid, false);
}

/** Ends every request, and returns the thread to its earlier policy. The kernel may go on counting its bandwidth for a while. */
export function* leaveDeadline(target: Target, giveUpAt = now() + MAX_WAIT): Steps<void> {
  // With no descriptor free this throws, while nothing has changed yet.
  if (!stillAlive(target.tid, target.startTime)) return;
  const reenterAt = addon().endSupervision(target.tid);
  // The supervisor may have taken the thread out of the policy already.
  const outcome: Outcome | null =
    (yield* demote(target, giveUpAt)) ?? (reenterAt ? { freeAt: reenterAt, reenterAt } : null);
  if (outcome) restorePolicy(target, outcome);
  if (outcome?.race) throw outcome.race;
}

/** The same for the calling thread, without /proc. The times must then allow for the worst. */
export function leaveWithoutDescriptors(self: Target): void {
  const { active } = lookUp(self);
  const reenterAt = addon().endSupervision(self.tid);
  addon().demote(0, Number.POSITIVE_INFINITY);
  if (active)
    restorePolicy(self, reenterAt ? { freeAt: reenterAt, reenterAt } : worstReleaseTimes(active.params));
}

/** Waits until the kernel has the bandwidth of a thread that left, unless that is too far off. Returns the time that is then left. */
export function* waitForZeroLag(
  target: Target,
  until: keyof ReleaseTimes = 'freeAt',
  giveUpAt = now() + MAX_WAIT,
): Steps<number> {
  const time = lookUp(target).released?.[until] ?? 0;
  yield* waitUnlessPast(time, giveUpAt);
  if (target.own) yield* waitForSupervisor(true);
  return Math.max(0, time - now());
}

/** Leaves and then waits, within `MAX_WAIT` in all. */
export function* release(target: Target, until?: keyof ReleaseTimes): Steps<number> {
  const giveUpAt = now() + MAX_WAIT;
  yield* leaveDeadline(target, giveUpAt);
  return yield* waitForZeroLag(target, until, giveUpAt);
}
