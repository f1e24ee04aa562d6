import { bandwidth, type Params } from '../../core/params.js';
import { addon } from '../sys/addon.js';
import { processIds, threadIds, threadStat } from '../sys/proc.js';
import { Flag, reservedAttr } from '../sys/syscalls.js';
import { affinity } from './domains.js';

/** A reserved thread. */
export interface DeadlineThread extends Params {
  /** The id of its process. */
  pid: number;
  /** The kernel's id for the thread. */
  tid: number;
  /** The thread's name. */
  name: string;
  /** runtime / period. 1 is a whole CPU. */
  share: number;
  /** Whether it also uses CPU time that other reservations leave idle. */
  reclaim: boolean;
}

/** The frequency governor's threads report made-up parameters, and hold no bandwidth. */
const GOVERNOR = /^sugov:/;

/**
 * Lists every reserved thread that this process can see.
 *
 * @returns The largest share comes first.
 * @throws {SchedError} If this is not Linux, or the addon did not load.
 * @example
 * ```ts
 * import { listDeadlineThreads } from 'sched-deadline';
 *
 * for (const { name, share } of listDeadlineThreads()) console.log(name, share);
 * ```
 */
export function listDeadlineThreads(): DeadlineThread[] {
  addon();
  const found: DeadlineThread[] = [];
  for (const pid of processIds()) {
    for (const tid of threadIds(pid)) {
      const attr = reservedAttr(tid);
      const stat = attr && threadStat(tid);
      if (!attr?.period || !stat || stat.dead || (stat.inKernel && GOVERNOR.test(stat.name))) continue;
      const { runtime, deadline, period } = attr;
      const reclaim = (attr.flags & Flag.RECLAIM) !== 0;
      found.push({ pid, tid, name: stat.name, runtime, deadline, period, share: runtime / period, reclaim });
    }
  }
  return found.sort((a, b) => b.share - a.share || a.tid - b.tid);
}

/** Those of `threads` whose bandwidth counts in the root domain of these CPUs. */
export function threadsIn(domain: readonly number[], threads: readonly DeadlineThread[]): DeadlineThread[] {
  return threads.filter(({ tid }) => affinity(tid).some((cpu) => domain.includes(cpu)));
}

/** In the kernel's units. */
export function heldBandwidth(threads: readonly DeadlineThread[]): number {
  return threads.reduce((sum, { runtime, period }) => sum + bandwidth(runtime, period), 0);
}
