// JavaScript's side of the supervisor, which is in native/supervisor.

import { MS, SECOND } from '../../core/duration.js';
import { type Steps, waitUnlessPast } from '../../linux/steps.js';
import { addon } from '../../linux/sys/addon.js';
import { now } from '../../linux/sys/clock.js';
import { isDebugging } from '../../linux/sys/debug.js';
import { currentTid } from '../../linux/sys/syscalls.js';

/** The supervisor is reserved, so only a stall of the machine keeps it this long. */
const LONGEST_SETTLING = 2 * SECOND;

/** Starts the supervisor's thread, once. It sleeps until it is needed. */
export function startSupervisor(): void {
  if (isDebugging()) addon().enableDebugLog();
  addon().startSupervisor();
}

let warnsOfLoss = false;

/** For a thread that the supervisor may take out of the policy for a while. */
export function warnIfReservationIsLost(): void {
  if (warnsOfLoss) return;
  warnsOfLoss = true;
  addon().onReservationLost(() =>
    process.emitWarning(
      `Thread ${currentTid()} has lost its reservation, and now runs as an ordinary thread. While the supervisor had it ` +
        'out of the policy, its CPU affinity was narrowed or the process lost CAP_SYS_NICE. Undo that, and reserve again.',
    ),
  );
}

/** Waits until it has put back the helper threads that nobody needs, and perhaps until its own bandwidth is free. */
export function* waitForSupervisor({ andItsBandwidth }: { andItsBandwidth: boolean }): Steps<void> {
  const giveUpAt = now() + LONGEST_SETTLING;
  while (addon().supervisorSettledAt() === Number.POSITIVE_INFINITY && now() < giveUpAt) yield MS;
  if (andItsBandwidth) yield* waitUnlessPast(addon().supervisorSettledAt(), giveUpAt);
}
