// Releases a thread of this process, by having it demote itself. It is then on a run queue, so the
// kernel takes its bandwidth back.

import { runQueueOffset } from '../../../linux/host/run-queue-clock.js';
import type { Target } from '../../../linux/host/target.js';
import type { Steps } from '../../../linux/steps.js';
import { addon } from '../../../linux/sys/addon.js';
import { cpuTime, now } from '../../../linux/sys/clock.js';
import { statusBit, stillAlive } from '../../../linux/sys/proc.js';
import { ESRCH, reservedAttr } from '../../../linux/sys/syscalls.js';
import { chooseForSignalled, NO_LIMIT } from './choose.js';
import { checkDemoted, notReleased, type Outcome, SNAPSHOT_INTERVAL } from './outcome.js';
import { chargeAndSnapshot, releaseTimes } from './snapshot.js';

export function leaveSelf(target: Target): Outcome | null {
  const offset = runQueueOffset();
  const snapshot = chargeAndSnapshot(target);
  if (!snapshot) return null;
  checkDemoted(addon().demote(0, NO_LIMIT), target.tid, snapshot);
  const ran = (cpuTime(0) ?? 0) - snapshot.cpuTime;
  return releaseTimes(snapshot, offset, ran);
}

/** Has the thread demote itself in a signal handler, or demotes it from here if it cannot run. */
export function* leaveBySignal(target: Target, giveUpAt: number): Steps<Outcome | null | 'cannot-signal'> {
  const { tid, startTime } = target;
  const signal = addon().leaveSignal();
  if (signal === 0 || statusBit(tid, 'SigBlk', signal - 1)) return 'cannot-signal';
  let last = chargeAndSnapshot(target);
  if (!last) return null;
  let runnableSince = now();
  // It fails if the user may have no more signals queued (RLIMIT_SIGPENDING).
  const status = addon().askToLeave(tid);
  if (status < 0 && status !== -ESRCH) return 'cannot-signal';
  let ran = 0;
  // Wait until the signal has been taken, too: if it came late, it would end the thread's next reservation.
  while (stillAlive(tid, startTime) && (reservedAttr(tid) || statusBit(tid, 'SigPnd', signal - 1))) {
    const snapshot = chargeAndSnapshot(target);
    if (now() > giveUpAt) {
      if (!snapshot) break;
      throw notReleased(tid, 'it is stopped or in an uninterruptible wait. It will leave when it next runs');
    }
    last = snapshot ?? last;
    if (!snapshot?.runnable) runnableSince = now();
    const choice =
      snapshot && chooseForSignalled(snapshot, { offset: runQueueOffset(), now: now(), runnableSince });
    if (choice?.action === 'demote') checkDemoted(addon().demote(tid, NO_LIMIT), tid, last);
    else yield SNAPSHOT_INTERVAL;
    if (snapshot) ran = (cpuTime(tid) ?? NO_LIMIT) - last.cpuTime;
  }
  if (ran === 0) ran = (cpuTime(tid) ?? NO_LIMIT) - last.cpuTime;
  return releaseTimes(last, runQueueOffset(), ran);
}
