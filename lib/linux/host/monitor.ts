// What each deadline thread has used since the last look. It only reads /proc.

import { BANDWIDTH_UNIT } from '../../core/params.js';
import { now } from '../sys/clock.js';
import { type ThreadTimes, threadTimes } from '../sys/proc.js';
import { currentTid } from '../sys/syscalls.js';
import { type DeadlineThread, heldBandwidth, listDeadlineThreads, threadsIn } from './deadline-threads.js';
import { domainOf } from './domains.js';
import type { HostReport } from './inspect.js';

export interface ThreadLoad extends DeadlineThread {
  /** The shares of the time spent running, and runnable but not running. Null at a thread's first look. */
  used: number | null;
  waiting: number | null;
  /** It uses nearly all that it has reserved, or more. Unless it reclaims, it is then likely being throttled. */
  atLimit: boolean;
}

export interface HostLoad {
  /** The bandwidth free in this process's root domain. Null when admission control is off. */
  free: number | null;
  threads: ThreadLoad[];
}

const AT_LIMIT = 0.95;

/** Each call of the result takes a look. Free bandwidth is that of `host`, corrected for the threads that have come and gone since. */
export function monitorThreads(host: HostReport): () => HostLoad {
  const domain = domainOf(currentTid());
  const held = (threads: readonly DeadlineThread[]): number =>
    heldBandwidth(threadsIn(domain, threads)) / BANDWIDTH_UNIT;
  const unreserved = host.free === null ? null : host.free + held(host.threads);
  let last = new Map<number, ThreadTimes & { at: number }>();

  return () => {
    const before = last;
    last = new Map();
    const threads = listDeadlineThreads().map((thread): ThreadLoad => {
      const latest = { ...threadTimes(thread.tid), at: now() };
      const earlier = before.get(thread.tid);
      last.set(thread.tid, latest);
      const shareOf = (key: keyof ThreadTimes): number | null =>
        earlier && latest[key] >= earlier[key]
          ? (latest[key] - earlier[key]) / (latest.at - earlier.at)
          : null;
      const used = shareOf('cpuTime');
      const waiting = shareOf('waitTime');
      // Budgets are given a period at a time, so over a short look a throttled thread can seem to use less.
      const neverSleeps = (used ?? 0) + (waiting ?? 0) >= AT_LIMIT;
      return { ...thread, used, waiting, atLimit: (used ?? 0) >= AT_LIMIT * thread.share || neverSleeps };
    });
    return { free: unreserved === null ? null : Math.max(unreserved - held(threads), 0), threads };
  };
}
