// Questions that only the kernel can answer, put to it on threads that do nothing else.
import { SECOND } from '../core/duration.js';
import { addon, type Status } from './addon.js';
import { now } from './clock.js';
import { zeroBandwidth } from './limits.js';
import { schedState } from './proc.js';
import { deadlineAttr, trySetAttr } from './syscalls.js';

/** Calls `use` with a new thread's id, or returns the status with which starting it failed. */
export function withScratch<T>(awake: boolean, use: (tid: number) => T): T | Status {
  const scratch = new (addon().Scratch)();
  try {
    const tid = scratch.start(awake);
    return tid < 0 ? tid : use(tid);
  } finally {
    scratch.close();
  }
}

const PRECISION = 50_000;
const ATTEMPTS = 5;

/** A runnable thread that enters the policy gets d = now + D, and so shows the run queue's time. */
function readOffset(): number {
  const params = zeroBandwidth();
  // With a deadline this long, nothing moves d before it has been read.
  const attr = deadlineAttr({ ...params, deadline: params.period });
  let best = { offset: Number.NaN, error: Number.POSITIVE_INFINITY };
  for (let attempt = 0; attempt < ATTEMPTS && best.error > PRECISION; attempt++) {
    const status = withScratch(true, (tid) => {
      const before = now();
      const refused = trySetAttr(tid, attr);
      const error = now() - before;
      const { due } = schedState(tid);
      const inTime = now() - before < attr.period / 2;
      if (due > 0 && inTime && error < best.error) best = { offset: due - attr.deadline - before, error };
      addon().demote(tid, Number.POSITIVE_INFINITY);
      return refused;
    });
    if (status < 0) break;
  }
  return best.offset;
}

/** NTP bends CLOCK_MONOTONIC and not the run queue's clock, so the two drift apart. */
const MAX_AGE = SECOND;
let known = { offset: Number.NaN, at: Number.NEGATIVE_INFINITY };

/** The run queue's clock less `now()`. NaN without the privilege to reserve. */
export function runQueueOffset(): number {
  if (now() - known.at > MAX_AGE) known = { offset: readOffset(), at: now() };
  return known.offset;
}
