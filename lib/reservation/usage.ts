// What a reserved thread uses. It is read from /proc, which neither wakes the thread nor charges its budget.

import { US } from '../core/duration.js';
import { isAlive, type Target } from '../host/target.js';
import type { SupervisorUsage } from '../supervisor/usage.js';
import { now } from '../sys/clock.js';
import { type ThreadTimes, threadTimes } from '../sys/proc.js';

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
  /** The thread's runtime over its period now. 0 if this handle holds nothing: it has ended, or was cleared. */
  reservedShare: number;
  /** What the supervisor has done with the thread. It is left out for a reservation that is not resized. */
  supervisor?: SupervisorUsage;
}

export const NO_USAGE: Usage = Object.freeze({
  elapsed: 0,
  cpuTime: 0,
  waitTime: 0,
  share: 0,
  reservedShare: 0,
});

/** Starts counting. Once the thread has gone the times stay as last read. Without a `target` they are the process's. */
export function usageMeter(target: Target | undefined): () => Usage {
  const read = (): ThreadTimes | null => {
    if (target) return isAlive(target) ? threadTimes(target.tid) : null;
    const { user, system } = process.cpuUsage();
    return { cpuTime: (user + system) * US, waitTime: Number.NaN };
  };
  const [first, began] = [read(), now()];
  let usage = NO_USAGE;
  return () => {
    const latest = read();
    if (!first || !latest) return usage;
    const elapsed = now() - began;
    const [cpuTime, waited] = [latest.cpuTime - first.cpuTime, latest.waitTime - first.waitTime];
    const waitTime = Number.isNaN(waited) ? null : waited;
    usage = { ...NO_USAGE, elapsed, cpuTime, waitTime, share: cpuTime / elapsed };
    return usage;
  };
}
