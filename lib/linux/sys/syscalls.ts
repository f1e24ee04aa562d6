// struct sched_attr and its two syscalls, with no checks and with errno as a status.
import { constants } from 'node:os';
import type { Params } from '../../core/params.js';
import { addon, type Status } from './addon.js';

/** The kernel's scheduling policies, for `getAttr` and `setAttr`. */
export const Policy = Object.freeze({ OTHER: 0, FIFO: 1, RR: 2, BATCH: 3, IDLE: 5, DEADLINE: 6, EXT: 7 });

/** The kernel's scheduling flags, for `getAttr` and `setAttr`. */
export const Flag = Object.freeze({
  RESET_ON_FORK: 1,
  RECLAIM: 2,
  DL_OVERRUN: 4,
  KEEP_POLICY: 8,
  KEEP_PARAMS: 16,
  UTIL_CLAMP_MIN: 32,
  UTIL_CLAMP_MAX: 64,
});

/** The kernel's `struct sched_attr`. Times are nanoseconds. */
export interface SchedAttr {
  /** The size of the struct in bytes. */
  size: number;
  /** One of `Policy`. */
  policy: number;
  /** A sum of `Flag` values. */
  flags: number;
  /** From -20 to 19, for the ordinary policies. */
  nice: number;
  /** From 1 to 99 for FIFO and RR, and else 0. */
  priority: number;
  /** As for `setDeadline`. For an ordinary thread, Linux 6.12 and later report its time slice here. */
  runtime: number;
  /** As for `setDeadline`. */
  deadline: number;
  /** As for `setDeadline`. */
  period: number;
  /** The least utilisation to assume when choosing a CPU and its frequency, from 0 to 1024. */
  utilMin: number;
  /** The most utilisation to assume for that, from 0 to 1024. */
  utilMax: number;
}

export const { EAGAIN, EBUSY, EINPROGRESS, EINTR, EINVAL, ENOSYS, EPERM, ESRCH, ETIMEDOUT } = constants.errno;

export function errnoName(status: Status): string {
  if (status === -constants.errno.EOPNOTSUPP) return 'EOPNOTSUPP';
  return Object.entries(constants.errno).find(([, errno]) => errno === -status)?.[0] ?? `errno ${-status}`;
}

export function policyName(policy: number): string {
  return `SCHED_${Object.entries(Policy).find(([, value]) => value === policy)?.[0] ?? policy}`;
}

/** Where each field is in the arrays that the addon takes and gives. A test holds this to the addon's `attrCells`. */
export const CELL = Object.freeze({
  size: 0,
  policy: 1,
  flags: 2,
  nice: 3,
  priority: 4,
  runtime: 5,
  deadline: 6,
  period: 7,
  utilMin: 8,
  utilMax: 9,
});

const packed = new Float64Array(Object.keys(CELL).length);

/** The addon's form of `attr`. It is valid until the next call. */
export function packAttr(attr: Partial<SchedAttr>): Float64Array {
  packed[CELL.policy] = attr.policy ?? 0;
  packed[CELL.flags] = attr.flags ?? 0;
  packed[CELL.nice] = attr.nice ?? 0;
  packed[CELL.priority] = attr.priority ?? 0;
  packed[CELL.runtime] = attr.runtime ?? 0;
  packed[CELL.deadline] = attr.deadline ?? 0;
  packed[CELL.period] = attr.period ?? 0;
  packed[CELL.utilMin] = attr.utilMin ?? 0;
  packed[CELL.utilMax] = attr.utilMax ?? 0;
  return packed;
}

export function trySetAttr(tid: number, attr: Partial<SchedAttr>): Status {
  return addon().setAttr(tid, packAttr(attr));
}

export function tryGetAttr(tid: number): SchedAttr | Status {
  const { getAttr } = addon();
  getAttr(tid);
  const cells = getAttr.result;
  if (cells[CELL.size] < 0) return cells[CELL.size];
  // As integers, which V8 stores in the object itself and need not allocate.
  return {
    size: cells[CELL.size] | 0,
    policy: cells[CELL.policy] | 0,
    flags: cells[CELL.flags] | 0,
    nice: cells[CELL.nice] | 0,
    priority: cells[CELL.priority] | 0,
    runtime: cells[CELL.runtime],
    deadline: cells[CELL.deadline],
    period: cells[CELL.period],
    utilMin: cells[CELL.utilMin] | 0,
    utilMax: cells[CELL.utilMax] | 0,
  };
}

/** sched_setscheduler takes reset-on-fork as a bit of the policy. */
const POLICY_RESET_ON_FORK = 0x40000000;

/** Unlike sched_setattr, this keeps the thread's nice value and time slice. */
export function trySetScheduler(
  tid: number,
  { policy, priority, flags }: Pick<SchedAttr, 'policy' | 'priority' | 'flags'>,
): Status {
  return addon().setScheduler(
    tid,
    policy | (flags & Flag.RESET_ON_FORK ? POLICY_RESET_ON_FORK : 0),
    priority,
  );
}

export function trySetAffinity(tid: number, cpus: readonly number[]): Status {
  const mask = Buffer.alloc((Math.max(...cpus) >> 3) + 1);
  for (const cpu of cpus) mask[cpu >> 3] |= 1 << (cpu & 7);
  return addon().setAffinity(tid, mask);
}

/** The attributes of `tid`, if it exists and is reserved. */
export function reservedAttr(tid: number): SchedAttr | null {
  const attr = tryGetAttr(tid);
  return typeof attr !== 'number' && attr.policy === Policy.DEADLINE ? attr : null;
}

export function deadlineAttr(
  { runtime, deadline, period }: Params,
  flags: number = Flag.RESET_ON_FORK,
): Partial<SchedAttr> & Params {
  return { policy: Policy.DEADLINE, flags, runtime, deadline, period };
}

/**
 * Gives the kernel's id for the calling thread. That is not the same as `worker.threadId`.
 *
 * @returns An id that `setDeadline` takes.
 * @throws {SchedError} If this is not Linux, or the addon did not load.
 * @example
 * ```ts
 * import { parentPort } from 'node:worker_threads';
 * import { currentTid } from 'sched-deadline';
 *
 * // In a worker: its parent can now pass this id to setDeadline.
 * parentPort?.postMessage(currentTid());
 * ```
 */
export function currentTid(): number {
  return addon().tid();
}
