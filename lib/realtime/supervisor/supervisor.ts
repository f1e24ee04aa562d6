// JavaScript's side of the supervisor, which is in native/supervisor.

import { MS, SECOND } from '../../core/duration.js';
import { type Steps, waitUnlessPast } from '../../linux/steps.js';
import { addon, otherRuntime } from '../../linux/sys/addon.js';
import { now } from '../../linux/sys/clock.js';
import { isDebugging } from '../../linux/sys/debug.js';
import { currentTid } from '../../linux/sys/syscalls.js';
import { publishLoss } from './status.js';

/** The supervisor is reserved, so only a stall of the machine keeps it this long. */
const LONGEST_SETTLING = 2 * SECOND;

/** Starts the supervisor's thread, once. It sleeps until it is needed. */
export function startSupervisor(): void {
  if (isDebugging()) addon().enableDebugLog();
  addon().startSupervisor();
}

function warnOfLoss(reason: string): void {
  publishLoss(currentTid());
  process.emitWarning(
    `Thread ${currentTid()} has lost its reservation, and now runs as an ordinary thread. ${reason}`,
  );
}

/** Lets other threads, and the supervisor, wake this one's event loop when it is to leave the policy. */
export function openWaker(): void {
  if (!otherRuntime()) addon().openWaker(warnOfLoss);
}

/** Waits until it has put back the helper threads that nobody needs, and perhaps until its own bandwidth is free. */
export function* waitForSupervisor({ andItsBandwidth }: { andItsBandwidth: boolean }): Steps<void> {
  const giveUpAt = now() + LONGEST_SETTLING;
  while (addon().supervisorSettledAt() === Number.POSITIVE_INFINITY && now() < giveUpAt) yield MS;
  if (andItsBandwidth) yield* waitUnlessPast(addon().supervisorSettledAt(), giveUpAt);
}
