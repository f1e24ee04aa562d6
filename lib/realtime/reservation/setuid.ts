// A process that drops root loses the privilege to change its reservations. A thread that the supervisor
// had out of the policy just then could never come back, and one that it had raised would stay raised.

import { runBlocking, type Steps } from '../../linux/steps.js';
import { addon } from '../../linux/sys/addon.js';
import { waitForSupervisor } from '../supervisor/supervisor.js';
import { endSupervision } from './commit.js';
import { untilDone } from './leave.js';

function* settleAll(): Steps<void> {
  for (const target of addon().reservedThreads()) yield* untilDone(() => endSupervision(target));
  // Threads change user one by one, and the supervisor could not put back a helper whose user is not its own.
  yield* waitForSupervisor({ andItsBandwidth: false });
}

let wrapped = false;

/** Node tells nobody of these calls, so they are wrapped. Only the main thread can make them. */
export function settleBeforeSetuid(): void {
  if (wrapped || process.geteuid?.() !== 0) return;
  wrapped = true;
  for (const name of ['setuid', 'seteuid'] as const) {
    const original = process[name];
    process[name] = (user): void => {
      if (user !== 0 && user !== 'root' && process.geteuid?.() === 0) runBlocking(settleAll());
      original?.call(process, user);
    };
  }
}
