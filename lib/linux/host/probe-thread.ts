// Threads that only sleep, on which scheduling attributes are tried to learn things from the kernel.
import { SECOND, US } from '../../core/duration.js';
import { addon, type ProbeThread, type Status } from '../sys/addon.js';
import { now, sleepUntil } from '../sys/clock.js';
import { threadStat } from '../sys/proc.js';
import { ETIMEDOUT } from '../sys/syscalls.js';

const POLL = 20 * US;
const LONGEST_START = 10 * SECOND;

export function isAsleep(probe: ProbeThread): boolean {
  return probe.tid() > 0 && threadStat(probe.tid())?.runnable === false;
}

/** Starts the thread, and blocks until it sleeps. Returns its id, or the status with which that failed. */
export function startAsleep(probe: ProbeThread, anyCpu: boolean): Status {
  const status = probe.start(anyCpu);
  if (status < 0) return status;
  for (const end = now() + LONGEST_START; !isAsleep(probe); sleepUntil(now() + POLL)) {
    if (now() > end) return -ETIMEDOUT;
  }
  return probe.tid();
}

/** Calls `use` with a new, sleeping thread, or returns the status with which starting it failed. */
export function withProbeThread(anyCpu: boolean, use: (tid: number, probe: ProbeThread) => Status): Status {
  const probe = new (addon().ProbeThread)();
  try {
    const tid = startAsleep(probe, anyCpu);
    return tid < 0 ? tid : use(tid, probe);
  } finally {
    probe.close();
  }
}
