// The kernel judges a thread by the root domain of the CPU that it last ran on. A sleeping thread that
// is moved to other CPUs stays counted on its old one until it wakes, and cannot be reserved till then.

import { MS, SECOND } from '../../core/duration.js';
import type { Steps } from '../steps.js';
import { addon } from '../sys/addon.js';
import { now } from '../sys/clock.js';
import { isOwnThread, threadStat } from '../sys/proc.js';
import { affinity } from './domains.js';

const LONGEST_WAIT = 2 * SECOND;

/** The CPU that the thread last ran on, if it is no longer allowed there. */
export function forbiddenLastCpu(tid: number): number | null {
  const cpu = threadStat(tid)?.lastCpu;
  return cpu === undefined || affinity(tid).includes(cpu) ? null : cpu;
}

/**
 * Makes such a thread run for an instant. One of this process is woken only if it would not notice. To one of another
 * process it is like being stopped and continued. Returns whether it is now on a CPU that it is allowed.
 */
export function* wakeOnAllowedCpu(tid: number): Steps<boolean> {
  if (forbiddenLastCpu(tid) === null) return true;
  if ((isOwnThread(tid) ? addon().wakeThread(tid) : addon().interrupt(tid)) < 0) return false;
  for (const giveUpAt = now() + LONGEST_WAIT; now() < giveUpAt; yield MS) {
    if (forbiddenLastCpu(tid) === null) return true;
  }
  return false;
}
