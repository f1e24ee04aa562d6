// What a reserved thread uses. It is read from /proc, which neither wakes the thread nor charges its budget.

import { US } from '../core/duration.js';
import { now } from '../sys/clock.js';
import { stillAlive, type ThreadTimes, threadTimes } from '../sys/proc.js';
import { reservedAttr } from '../sys/syscalls.js';
import type { Target } from './target.js';

/** What a thread has used since it was reserved. Times are nanoseconds, and a share of 1 is a whole CPU. */
export interface Usage {
  /** The time that these statistics cover. */
  elapsed: number;
  /** The CPU time used. For a thread that is running it can be one scheduler tick behind. */
  cpuTime: number;
  /** The time spent runnable but not running: throttled, or waiting for a CPU. Null where the system does not say. */
  waitTime: number | null;
  /** `cpuTime / elapsed`. */
  share: number;
  /** The thread's runtime over its period, as the kernel has them now. 0 if it is not reserved. */
  reservedShare: number;
}

export const NO_USAGE: Usage = Object.freeze({
  elapsed: 0,
  cpuTime: 0,
  waitTime: 0,
  share: 0,
  reservedShare: 0,
});

/** Starts counting. Once the thread has gone the statistics stay as last read. Without a `target` they are the process's. */
export function usageMeter(target: Target | undefined): () => Usage {
  const read = (): ThreadTimes | null => {
    if (target) return stillAlive(target.tid, target.startTime) && threadTimes(target.tid);
    const { user, system } = process.cpuUsage();
    return { cpuTime: (user + system) * US, waitTime: Number.NaN };
  };
  const [first, began] = [read(), now()];
  let usage = NO_USAGE;
  return () => {
    const latest = read();
    if (!first || !latest) return { ...usage, reservedShare: 0 };
    const attr = target && reservedAttr(target.tid);
    const [elapsed, cpuTime, waitTime] = [
      now() - began,
      latest.cpuTime - first.cpuTime,
      latest.waitTime - first.waitTime,
    ];
    usage = {
      elapsed,
      cpuTime,
      waitTime: Number.isNaN(waitTime) ? null : waitTime,
      share: cpuTime / elapsed,
      reservedShare: attr ? attr.runtime / attr.period : 0,
    };
    return { ...usage };
  };
}
