// /proc gives a thread's scheduling deadline on the run queue's clock, which no syscall reads. But
// the kernel gives a reserved thread that wakes the deadline "now + D", so waking a probe thread
// shows how far that clock is from ours.
import { MS, SECOND, US } from '../../core/duration.js';
import { addon, type ProbeThread } from '../sys/addon.js';
import { now } from '../sys/clock.js';
import { zeroBandwidth } from '../sys/limits.js';
import { schedState } from '../sys/proc.js';
import { deadlineAttr, trySetAttr } from '../sys/syscalls.js';
import { isAsleep, withProbeThread } from './probe-thread.js';

/** NTP bends CLOCK_MONOTONIC, by at most 500 ppm, and leaves the run queue's clock alone. */
const MAX_DRIFT = 500e-6;
const REFRESH_EVERY = SECOND;
const [GOOD_ERROR, USABLE_ERROR] = [100 * US, 30 * MS];
const FIRST_ATTEMPTS = 3;

let known = { offset: Number.NaN, error: Number.POSITIVE_INFINITY, at: 0 };
let triedAt = Number.NEGATIVE_INFINITY;
/** Started ahead of need, so that a reserved thread never waits for this ordinary one to start. */
let spare: ProbeThread | undefined;

const presentError = (): number => known.error + (now() - known.at) * MAX_DRIFT;

/** Updates `known`, and uses the thread up. Returns the deadline that it inherited, or NaN if that cannot be read. */
function measureOffset(probe: ProbeThread): number {
  const tid = probe.tid();
  const params = zeroBandwidth();
  // With a deadline this long, nothing moves it again before it has been read.
  const attr = deadlineAttr({ ...params, deadline: params.period });
  if (trySetAttr(tid, attr) < 0) return Number.NaN;
  const inherited = schedState(tid).absoluteDeadline;
  const before = now();
  probe.wake();
  let deadline = schedState(tid).absoluteDeadline;
  while (deadline === inherited && now() < before + MS) deadline = schedState(tid).absoluteDeadline;
  const error = now() - before;
  addon().demote(tid, Number.POSITIVE_INFINITY);
  // A thread that inherited a spent budget keeps the inherited deadline, or moves on from it by whole periods.
  const renewed = Math.abs((deadline - inherited) % attr.period) > 0;
  if (renewed && error < presentError())
    known = { offset: deadline - attr.deadline - before, error, at: before };
  return inherited;
}

function measureOnNewThread(): number {
  let inherited = Number.NaN;
  withProbeThread(true, (_, probe) => {
    inherited = measureOffset(probe);
    return 0;
  });
  return inherited;
}

function refresh(): void {
  if (!spare) {
    for (let tries = 0; tries < FIRST_ATTEMPTS && presentError() > GOOD_ERROR; tries++) measureOnNewThread();
  } else if (isAsleep(spare)) {
    measureOffset(spare);
  } else if (now() - triedAt < 2 * REFRESH_EVERY) {
    return;
  }
  // The used one ends only after this, since starting a thread can wait for one that is exiting.
  const used = spare;
  spare = new (addon().ProbeThread)();
  spare.start(true);
  used?.close();
  triedAt = now();
}

/**
 * The run queue's clock less `now()`, or NaN without the privilege to reserve. Only a thread's first
 * call waits for another thread.
 */
export function runQueueOffset(): number {
  if (now() - triedAt > REFRESH_EVERY) refresh();
  return presentError() < USABLE_ERROR ? known.offset : Number.NaN;
}

/**
 * The scheduling deadline that the calling thread carries while it is not reserved, on our clock.
 * /proc does not show it, but a new thread inherits it. It is 0 if there is none or it cannot be
 * read, and NaN if the run queue's clock cannot be read until that deadline has passed.
 */
export function carriedDeadline(): number {
  const inherited = measureOnNewThread();
  return inherited > 0 ? inherited - runQueueOffset() : 0;
}
