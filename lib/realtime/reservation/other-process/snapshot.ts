// Reads the state of a reserved thread in another process.
import type { Target } from '../../../linux/host/target.js';
import { addon, type SchedState, type ServerTimes } from '../../../linux/sys/addon.js';
import { now } from '../../../linux/sys/clock.js';
import { schedState, serverTimes, stillAlive } from '../../../linux/sys/proc.js';
import { Flag, reservedAttr, type SchedAttr, trySetAttr } from '../../../linux/sys/syscalls.js';

/** A reserved thread as it was at one moment. */
export interface ThreadSnapshot extends SchedState, ServerTimes {
  at: number;
  /** Whether it is on a run queue: running, waiting for a CPU, or throttled with work to do. */
  runnable: boolean;
  /** False if it was being woken, or woke or went to sleep while it was being read. The figures may then not go together. */
  consistent: boolean;
  attr: SchedAttr;
}

/**
 * The kernel charges a running thread's budget only at ticks, unless something makes it look at the thread. Any
 * change of attributes does. Turning reclaim over and back leaves the bandwidth and the timers alone.
 */
function chargeNow(tid: number, attr: SchedAttr): void {
  if (trySetAttr(tid, { ...attr, flags: attr.flags ^ Flag.RECLAIM }) === 0) trySetAttr(tid, attr);
}

/** Null if the thread has gone or is not reserved. */
export function chargeAndSnapshot({ tid, startTime }: Target): ThreadSnapshot | null {
  const attr = stillAlive(tid, startTime) && reservedAttr(tid);
  if (!attr) return null;
  // This can take a while, and must not come between the readings below.
  addon().runQueueOffset();
  const before = addon().runState(tid);
  const at = now();
  if (before === 'on-run-queue') chargeNow(tid, attr);
  const state = schedState(tid);
  // Read again, so that `runnable` is no older than the budget.
  const after = addon().runState(tid);
  return {
    ...state,
    ...serverTimes(state, attr),
    at,
    runnable: after === 'on-run-queue',
    consistent: after === before && after !== 'waking',
    attr,
  };
}
