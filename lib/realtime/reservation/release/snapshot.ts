// Reading a reserved thread's state, and the times that follow from it.

import { MS } from '../../../core/duration.js';
import type { Params } from '../../../core/params.js';
import type { Target } from '../../../linux/host/target.js';
import { addon } from '../../../linux/sys/addon.js';
import { cpuTime, now } from '../../../linux/sys/clock.js';
import { type SchedState, schedState, stillAlive } from '../../../linux/sys/proc.js';
import { Flag, reservedAttr, type SchedAttr, trySetAttr } from '../../../linux/sys/syscalls.js';
import { type ReleaseTimes, worstReleaseTimes } from '../registry.js';

/** A reserved thread as it was at one moment. */
export interface ThreadSnapshot extends SchedState {
  at: number;
  runnable: boolean;
  /** False if it woke or went to sleep while it was being read, so that the figures may not go together. */
  consistent: boolean;
  attr: SchedAttr;
}

/** The kernel charges a running thread's budget only at ticks, unless something makes it look at the thread. */
function chargeNow({ tid, own }: Target, attr: SchedAttr): void {
  if (own) cpuTime(tid);
  // Any change of attributes does it. Turning reclaim over and back leaves the bandwidth and the timers alone.
  else if (trySetAttr(tid, { ...attr, flags: attr.flags ^ Flag.RECLAIM }) === 0) trySetAttr(tid, attr);
}

/** Null if the thread has gone or is not reserved. */
export function chargeAndSnapshot(target: Target): ThreadSnapshot | null {
  const first = stillAlive(target.tid, target.startTime);
  const attr = first && reservedAttr(target.tid);
  if (!attr) return null;
  const at = now();
  if (first.runnable) chargeNow(target, attr);
  const state = schedState(target.tid);
  // Read again, so that `runnable` is no older than the budget.
  const stat = stillAlive(target.tid, target.startTime);
  return (
    stat && { ...state, at, runnable: stat.runnable, consistent: stat.runnable === first.runnable, attr }
  );
}

type Server = Pick<ThreadSnapshot, 'absoluteDeadline' | 'budget'> & { attr: Params };

/**
 * When the thread's use of the CPU will have evened out to its share: d - q P / Q. Like the next
 * function, it takes `runQueueOffset()`, and gives a time on our clock, or NaN if the offset is NaN.
 */
export function zeroLagTime({ absoluteDeadline, budget, attr }: Server, offset: number): number {
  return absoluteDeadline - offset - (budget * attr.period) / attr.runtime;
}

/** When the thread's next period starts, which ends a throttle. */
export function nextPeriod({ absoluteDeadline, attr }: Server, offset: number): number {
  return absoluteDeadline - offset - attr.deadline + attr.period;
}

/** Allows for the error in the clock's offset, and for the kernel's timer to fire. */
export const SLACK = 2 * MS;

/** For a thread that left while on a run queue, having run for at most `ran` since `snapshot`. */
export function releaseTimes(snapshot: ThreadSnapshot, offset: number, ran: number): ReleaseTimes {
  const { runtime, period } = snapshot.attr;
  const zeroLag = zeroLagTime(snapshot, offset);
  if (Number.isNaN(zeroLag)) return worstReleaseTimes(snapshot.attr);
  const charged = Math.min(ran, runtime + 2 * addon().tick());
  const freeAt = Math.max(zeroLag, now()) + (charged * period) / runtime + SLACK;
  // The old deadline and replenishment timer stay with the thread, and would stall a new reservation.
  return { freeAt, reenterAt: Math.max(freeAt, nextPeriod(snapshot, offset) + SLACK, now() + period) };
}
