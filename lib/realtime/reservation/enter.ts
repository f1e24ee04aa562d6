// Puts a thread into SCHED_DEADLINE, or changes its reservation in place.
import { isMainThread } from 'node:worker_threads';
import { formatDuration, MS } from '../../core/duration.js';
import { SchedError } from '../../core/errors.js';
import type { Params } from '../../core/params.js';
import { mayReserve, noSuchThread, refusal } from '../../linux/host/diagnose.js';
import { isAlive, type Target } from '../../linux/host/target.js';
import { forbiddenLastCpu, wakeOnAllowedCpu } from '../../linux/host/wake.js';
import { runBlocking, type Steps, waitUntil } from '../../linux/steps.js';
import { addon, type KernelReservation, type SchedState } from '../../linux/sys/addon.js';
import { now } from '../../linux/sys/clock.js';
import { schedState, threadStat } from '../../linux/sys/proc.js';
import {
  currentTid,
  deadlineAttr,
  EAGAIN,
  EBUSY,
  EINPROGRESS,
  EPERM,
  trySetAttr,
} from '../../linux/sys/syscalls.js';
import { commit, type Edit } from './commit.js';
import { finishEnding, leaveDeadline, MAX_WAIT } from './leave.js';
import { type Before, oldDeadline, postponeEntry, postponeForInheritedDeadline } from './old-deadline.js';
import { isReserved } from './state.js';

/** Another process may have just released bandwidth, so EBUSY is final only after this long. */
const BUSY_GRACE = 100 * MS;
const BUSY_POLL = 4 * MS;
const ATTEMPTS = 3;

function* waitToReenter(target: Target): Steps<void> {
  const { reenterAt } = addon().state(target);
  if (reenterAt - now() > MAX_WAIT) {
    throw new SchedError(
      'EBUSY',
      'bandwidth',
      `Thread ${target.tid}, or the thread that started it, overran its last reservation, and the kernel counts that debt for another ` +
        `${formatDuration(reenterAt - now())}. Reserving it sooner would hang it. Try again then. ` +
        'A runtime of a tick or more keeps such debts short.',
    );
  }
  yield* waitUntil(reenterAt);
}

/** Commits, and again while bandwidth may be on its way back. Returns the reservation, if the thread is left with one. */
export function* commitWhenFree(
  target: Target,
  edit: Edit,
  { once = false } = {},
): Steps<KernelReservation | undefined> {
  const { tid } = target;
  const asked = now();
  let woken = false;
  for (let freeAt = asked + BUSY_GRACE, pause = 0; ; yield pause) {
    yield* waitToReenter(target);
    if (!isAlive(target)) throw noSuchThread(tid, 'has exited');
    const tried = now();
    const { status, combined } = commit(target, edit, !once);
    if (once && status === -EBUSY)
      throw new SchedError('EBUSY', 'bandwidth', 'Too little bandwidth is free.');
    pause = status === -EBUSY ? BUSY_POLL : MS;
    if (status === -EAGAIN && tried < asked + MAX_WAIT) continue;
    if (!combined || status === -EINPROGRESS) yield* finishEnding(target, status);
    if (!combined || status === 0) return combined;
    if (status === -EINPROGRESS) continue;
    if (status === -EPERM && !woken && forbiddenLastCpu(tid) !== null && mayReserve()) {
      woken = yield* wakeOnAllowedCpu(tid);
      if (woken) continue;
    }
    // Look again each time the wait is up, since a release may have been under way when it began.
    if (status === -EBUSY && tried > freeAt) freeAt = Math.min(addon().lastFreeAt(), asked + MAX_WAIT);
    if (status !== -EBUSY || tried > freeAt)
      throw refusal(status, tid, deadlineAttr(combined, combined.flags));
  }
}

/** If the thread became a zombie just before the call, only a change in place gets its bandwidth back. */
function checkSurvived(target: Target): void {
  const stat = threadStat(target.tid);
  if (stat?.startTime !== target.startTime || !stat.dead) return;
  trySetAttr(target.tid, deadlineAttr(addon().zeroBandwidth()));
  throw noSuchThread(target.tid, 'has exited');
}

/**
 * A thread that someone else demoted while it was throttled comes back still marked as throttled, with no timer to
 * end that. It shows as a spent budget that the thread has had no time to spend, and is then stuck.
 */
function* comesBackStuck({ tid }: Target, params: Params, before: Before): Steps<boolean> {
  // One that was on a CPU may run on for some microseconds, until the kernel has switched it out.
  const isSuspect = ({ budget, cpuTime }: SchedState): boolean =>
    budget <= 0 && cpuTime - before.cpuTime < params.runtime && threadStat(tid)?.runnable === true;
  for (; isSuspect(schedState(tid)); yield BUSY_POLL)
    if (addon().stuckUntil(Number.NaN, now() - before.at, now()) > 0) return true;
  return false;
}

interface Entry {
  /** Makes the request, which `drop` would take away again. */
  add: Edit;
  drop: Edit;
  /** See `SetOptions`. */
  once: boolean;
}

let leavesAtExit = false;

function* enterSelf(self: Target, { add, once }: Entry): Steps<void> {
  // So that a worker is not throttled as it shuts down, and it is known when its bandwidth is free.
  if (!isMainThread && !leavesAtExit) process.on('exit', () => runBlocking(leaveDeadline(self)));
  leavesAtExit = true;
  yield* postponeForInheritedDeadline(self);
  yield* waitToReenter(self);
  // Measure the run-queue clock's offset before reserving, so that the probe is not charged to the
  // new budget. Release needs it for the zero-lag time.
  addon().runQueueOffset();
  yield* commitWhenFree(self, add, { once });
}

/** Only a reserved thread shows its budget and deadline. So it enters, and leaves again if they would stall it. */
function* enterOther(target: Target, { add, drop, once }: Entry): Steps<void> {
  const { tid } = target;
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    yield* waitToReenter(target);
    addon().runQueueOffset();
    // It runs on while a commit is put off, so this is read again for each try.
    const before: Before = { cpuTime: 0, at: 0 };
    const readAndAdd: Edit = (requests) => {
      Object.assign(before, { cpuTime: schedState(tid).cpuTime, at: now() });
      return add(requests);
    };
    const params = yield* commitWhenFree(target, readAndAdd, { once });
    if (!params) return;
    checkSurvived(target);
    const old = oldDeadline(tid, params, before);
    if (old === null && !(yield* comesBackStuck(target, params, before))) return;
    yield* commitWhenFree(target, drop);
    if (old !== null) yield* postponeEntry(target, old);
  }
  throw new SchedError(
    'EAGAIN',
    'unknown',
    `The kernel still has thread ${tid} marked as throttled from an earlier reservation, so a new one would ` +
      'hang it. It has been left as it was. Restart it, or try again later.',
  );
}

/** Gives the thread a request. A refusal changes nothing. */
export function* enterDeadline(target: Target, entry: Entry): Steps<void> {
  const self = target.tid === currentTid();
  if (!isReserved(target)) return yield* self ? enterSelf(target, entry) : enterOther(target, entry);
  yield* commitWhenFree(target, entry.add, entry);
  if (!self) checkSurvived(target);
}
