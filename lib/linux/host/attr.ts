import { Check } from '../../core/check.js';
import type { DeadlineParams } from '../../core/params.js';
import { Flag, Policy, type SchedAttr, trySetAttr } from '../sys/syscalls.js';
import { startThreadPool } from '../sys/thread-pool.js';
import { refusal } from './diagnose.js';
import { attrOf, isPid, readPid } from './target.js';

/** A field that is left out is 0, and `size` is ignored. */
export type SchedAttrInput = Partial<Omit<SchedAttr, keyof DeadlineParams> & DeadlineParams>;

const MAX_U32 = 2 ** 32 - 1;
const RANGES: Record<string, readonly [number, number] | 'time' | undefined> = Object.setPrototypeOf(
  {
    size: [0, MAX_U32],
    policy: [0, 2 ** 31 - 1],
    flags: [0, MAX_U32],
    nice: [-20, 19],
    priority: [0, MAX_U32],
    runtime: 'time',
    deadline: 'time',
    period: 'time',
    utilMin: [-1, 1024],
    utilMax: [-1, 1024],
  },
  null,
);

/** The common case, told apart cheaply: the full check costs more than the syscall. */
function isPlain(attr: SchedAttrInput): attr is Partial<SchedAttr> {
  if (typeof attr !== 'object' || attr === null || Object.getPrototypeOf(attr) !== Object.prototype)
    return false;
  for (const key in attr) {
    const value = (attr as Record<string, number>)[key];
    const range = RANGES[key];
    if (range === undefined || !Number.isSafeInteger(value)) return false;
    if (range === 'time' ? value < 0 : value < range[0] || value > range[1]) return false;
  }
  return true;
}

function readAttr(pid: unknown, attr: unknown): Partial<SchedAttr> {
  const check = Check.of(attr, 'attr');
  readPid(Check.of(pid, 'pid', check));
  check.object(Object.keys(RANGES));
  const fields = Object.entries(RANGES).map(([key, range]) => [
    key,
    check.at(key).or(0, (field) => (typeof range === 'object' ? field.integer(...range) : field.time())),
  ]);
  check.finish();
  return Object.fromEntries(fields);
}

/**
 * Calls `sched_getattr`, which reads a thread's scheduling under any policy.
 *
 * @param pid The kernel's id for a thread. 0 is the calling thread, and a process id means its main thread.
 * @returns The kernel's answer, as it is.
 * @throws {SchedError} If `pid` is bad, or there is no such thread.
 * @example
 * ```ts
 * import { getAttr, Policy } from 'sched-deadline';
 *
 * const reserved = getAttr(0).policy === Policy.DEADLINE;
 * ```
 */
export function getAttr(pid: number): SchedAttr {
  if (!isPid(pid)) readAttr(pid, {});
  return attrOf(pid);
}

/**
 * Calls `sched_setattr`. A field that is left out is 0, and `size` is ignored. It has none of the safeguards
 * of `setDeadline` and `clearDeadline`, so it can leak bandwidth or hang a thread. Without
 * `Flag.RESET_ON_FORK`, a reserved thread can start no thread and no process. See docs/safety.md.
 *
 * @param pid The kernel's id for a thread. 0 is the calling thread, and a process id means its main thread.
 * @returns Nothing.
 * @throws {SchedError} If an argument is bad, or the kernel refuses.
 * @example
 * ```ts
 * import { Policy, setAttr } from 'sched-deadline';
 *
 * setAttr(0, { policy: Policy.BATCH, nice: 5 });
 * ```
 */
export function setAttr(pid: number, attr: SchedAttrInput): void {
  const plain = isPid(pid) && isPlain(attr) ? attr : readAttr(pid, attr);
  if (plain.policy === Policy.DEADLINE && !((plain.flags ?? 0) & Flag.RESET_ON_FORK)) startThreadPool();
  const status = trySetAttr(pid, plain);
  if (status < 0) throw refusal(status, pid, plain);
}
