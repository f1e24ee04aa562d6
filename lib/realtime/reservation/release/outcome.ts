// What the ways of releasing a thread have in common.

import { MS } from '../../../core/duration.js';
import { SchedError } from '../../../core/errors.js';
import { refusal } from '../../../linux/host/diagnose.js';
import type { Status } from '../../../linux/sys/addon.js';
import { ESRCH } from '../../../linux/sys/syscalls.js';
import type { ReleaseTimes } from '../registry.js';
import type { ThreadSnapshot } from './snapshot.js';

/** The thread is out of the policy either way. `race` is set if that may not have been clean. */
export interface Outcome extends ReleaseTimes {
  race?: SchedError;
}

/** The time between two snapshots. */
export const SNAPSHOT_INTERVAL = MS;

/** Throws if the kernel refused to demote the thread. A thread that has gone is no failure. */
export function checkDemoted(status: Status, tid: number, { attr }: ThreadSnapshot): void {
  if (status < 0 && status !== -ESRCH) throw refusal(status, tid, attr);
}

export function notReleased(tid: number, why: string): SchedError {
  return new SchedError('EBUSY', 'bandwidth', `Thread ${tid} is still reserved: ${why}.`);
}
