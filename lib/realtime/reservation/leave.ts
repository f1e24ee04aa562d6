// Ends a thread's reservation, and waits for the kernel to take its bandwidth back.
import { MS, SECOND } from '../../core/duration.js';
import { refusal } from '../../linux/host/diagnose.js';
import type { Target } from '../../linux/host/target.js';
import { type Steps, waitUnlessPast } from '../../linux/steps.js';
import { addon, type ReleaseTimes, type Status } from '../../linux/sys/addon.js';
import { now } from '../../linux/sys/clock.js';
import { stillAlive } from '../../linux/sys/proc.js';
import { EAGAIN, EINPROGRESS, ENOSYS, Policy } from '../../linux/sys/syscalls.js';
import { waitForSupervisor } from '../supervisor/supervisor.js';
import { commit } from './commit.js';
import { stopWatchingOverruns } from './guards.js';
import { demoteFromOutside, notReleased } from './other-process/demote.js';

/** The longest that any call waits for the kernel to finish with a reservation. */
export const MAX_WAIT = 10 * SECOND;

/** Makes a call of the addon again for as long as it says EAGAIN, and returns its last status. */
export function* untilDone(call: () => Status, giveUpAt = now() + MAX_WAIT): Steps<Status> {
  let status = call();
  for (; status === -EAGAIN && now() < giveUpAt; status = call()) yield MS;
  return status;
}

/** For a thread that cannot be asked to leave, as in another process. If this fails, it keeps its requests. */
function* leaveFromOutside(target: Target, giveUpAt: number): Steps<void> {
  let race: Error | undefined;
  try {
    const outcome = yield* demoteFromOutside(target, giveUpAt);
    race = outcome?.race;
    if (outcome && stillAlive(target.tid, target.startTime))
      yield* untilDone(() => addon().noteDemoted(target, outcome));
  } finally {
    yield* untilDone(() => addon().cancelEnding(target));
  }
  if (race) throw race;
}

/**
 * Waits for an end that is under way, of which the addon last gave `status`. It begins none, so it cannot end a
 * reservation that another caller makes meanwhile.
 */
export function* finishEnding(target: Target, status: Status, giveUpAt = now() + MAX_WAIT): Steps<void> {
  for (; status === -EINPROGRESS && now() < giveUpAt; status = addon().continueEnding(target)) yield MS;
  if (status === -EINPROGRESS || status === -EAGAIN) {
    yield* untilDone(() => addon().cancelEnding(target));
    throw notReleased(target.tid, 'it has not come back from the kernel in all this time. Try again');
  }
  if (status === -ENOSYS) yield* leaveFromOutside(target, giveUpAt);
  else if (status < 0) throw refusal(status, target.tid, { policy: Policy.OTHER });
}

/** Ends every request, and returns the thread to its earlier policy. The kernel may go on counting its bandwidth for a while. */
export function* leaveDeadline(target: Target, giveUpAt = now() + MAX_WAIT): Steps<void> {
  // With no descriptor free this throws, while nothing has changed yet.
  if (!stillAlive(target.tid, target.startTime)) return;
  const status = yield* untilDone(() => commit(target, () => ({})).status, giveUpAt);
  yield* finishEnding(target, status, giveUpAt);
  stopWatchingOverruns(target.tid);
}

/** Waits until the kernel has the bandwidth of a thread that left, unless that is too far off. Returns the time that is then left. */
export function* waitForZeroLag(
  target: Target,
  until: keyof ReleaseTimes = 'freeAt',
  giveUpAt = now() + MAX_WAIT,
): Steps<number> {
  const time = addon().state(target)[until];
  yield* waitUnlessPast(time, giveUpAt);
  if (target.own) yield* waitForSupervisor({ andItsBandwidth: true });
  return Math.max(0, time - now());
}

/** Leaves and then waits, within `MAX_WAIT` in all. */
export function* release(target: Target, until?: keyof ReleaseTimes): Steps<number> {
  const giveUpAt = now() + MAX_WAIT;
  yield* leaveDeadline(target, giveUpAt);
  return yield* waitForZeroLag(target, until, giveUpAt);
}
