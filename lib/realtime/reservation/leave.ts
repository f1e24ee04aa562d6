// Ends a thread's reservation, and waits for the kernel to take its bandwidth back.
import { MS, SECOND } from '../../core/duration.js';
import { refusal } from '../../linux/host/diagnose.js';
import type { Target } from '../../linux/host/target.js';
import { type Steps, waitUnlessPast } from '../../linux/steps.js';
import { addon, type ReleaseTimes, type Status } from '../../linux/sys/addon.js';
import { now } from '../../linux/sys/clock.js';
import { stillAlive } from '../../linux/sys/proc.js';
import { EAGAIN, ENOSYS, Policy } from '../../linux/sys/syscalls.js';
import { waitForSupervisor } from '../supervisor/supervisor.js';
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

/** For a thread that the addon cannot signal, as in another process. */
function* leaveFromOutside(target: Target, giveUpAt: number): Steps<void> {
  const outcome = yield* demoteFromOutside(target, giveUpAt);
  if (!outcome) return;
  if (stillAlive(target.tid, target.startTime)) yield* untilDone(() => addon().noteDemoted(target, outcome));
  if (outcome.race) throw outcome.race;
}

/** Ends every request, and returns the thread to its earlier policy. The kernel may go on counting its bandwidth for a while. */
export function* leaveDeadline(target: Target, giveUpAt = now() + MAX_WAIT): Steps<void> {
  // With no descriptor free this throws, while nothing has changed yet.
  if (!stillAlive(target.tid, target.startTime)) return;
  const status = yield* untilDone(() => addon().end(target), giveUpAt);
  if (status === -EAGAIN)
    throw notReleased(
      target.tid,
      'it is stopped or in an uninterruptible wait. It will leave when it next runs',
    );
  if (status === -ENOSYS) yield* leaveFromOutside(target, giveUpAt);
  else if (status < 0) throw refusal(status, target.tid, { policy: Policy.OTHER });
  stopWatchingOverruns(target.tid);
}

/** The same for the calling thread, where no descriptor is free. The addon then allows for the worst. */
export function* leaveWithoutDescriptors(self: Target): Steps<void> {
  yield* untilDone(() => addon().end(self));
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
