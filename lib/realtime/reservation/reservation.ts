import { Check } from '../../core/check.js';
import { SchedError } from '../../core/errors.js';
import { type DeadlineParams, PARAM_KEYS, type Params } from '../../core/params.js';
import type { Fallback } from '../../core/run.js';
import { show } from '../../core/text.js';
import { attrOf, identify, readPid, refuseMistakenId, type Target } from '../../linux/host/target.js';
import { runSerialized } from '../../linux/steps.js';
import { addon, type KernelReservation } from '../../linux/sys/addon.js';
import { cpuTime, now } from '../../linux/sys/clock.js';
import { NO_SCHED_FILE, schedState, threadStat } from '../../linux/sys/proc.js';
import { Flag, reservedAttr } from '../../linux/sys/syscalls.js';
import type { Usage } from '../supervisor/usage.js';
import { describeHolder, usageOf } from './figures.js';
import { watchOverruns } from './guards.js';
import { Holder } from './holder.js';
import { release } from './leave.js';
import {
  type DirectOptions,
  OPTION_KEYS,
  type ReserveOptions,
  readDirectOptions,
  targetFor,
} from './options.js';
import { paramsOf, type Timing } from './request.js';
import { direct } from './requester.js';
import { isReserved } from './state.js';

/** A thread's reservation. `await using` ends it. */
export interface Reservation extends Readonly<Params>, AsyncDisposable {
  /** The kernel's id for the thread. */
  readonly tid: number;
  /** The CPU time that is guaranteed in each period. With `'auto'` it is the latest. It is 0 once the thread has been cleared. */
  readonly runtime: number;
  /** Set while `reserveEventLoop` goes on without a reservation. `runtime` is then 0. */
  readonly fallback?: Fallback;
  /** The CPU time that the thread has used, against what it has reserved. */
  usage(): Usage;
  /**
   * Returns the thread to its earlier policy, and resolves when the kernel has its bandwidth back.
   * It does nothing if this reservation has ended already, or the thread has gone.
   */
  release(): Promise<void>;
}

/**
 * A thread's reservation. While the supervisor lets the thread run as an ordinary one, this is the
 * reservation that is kept for it.
 */
export interface DeadlineState extends Params {
  /** Whether it also uses CPU time that other reservations leave idle. */
  reclaim: boolean;
  /** Whether its new threads and child processes start as ordinary ones. */
  resetOnFork: boolean;
}

/** A reserved thread's state at one moment. Times are nanoseconds. */
export interface Budget {
  /** The runtime left in this period. It is negative after an overrun. */
  budget: number;
  /**
   * The time to the scheduling deadline, negative once that has passed. Null without the privilege to
   * reserve, and while the thread runs as an ordinary one.
   */
  deadlineIn: number | null;
  /** The scheduling deadline on the kernel's own clock. Only differences between readings mean anything. */
  deadline: number;
}

export function reservationOf(holder: Holder, timing: Timing, signal?: AbortSignal): Reservation {
  const end = (): Promise<void> =>
    holder.run(holder.end()).then(() => signal?.removeEventListener('abort', abort));
  const abort = (): void => void holder.endAtAllCosts().catch((error) => process.emitWarning(error));
  signal?.addEventListener('abort', abort, { once: true });
  return Object.freeze({
    tid: holder.target?.tid ?? 0,
    ...paramsOf(timing),
    get runtime(): number {
      const wasCleared = !holder.request && holder.state.name !== 'released';
      return wasCleared ? 0 : (describeHolder(holder, timing).runtime ?? timing.runtime);
    },
    get fallback(): Fallback | undefined {
      return holder.fallback;
    },
    usage: () => usageOf(holder),
    release: end,
    [Symbol.asyncDispose]: end,
  });
}

/** The checks of `setDeadline`, which change nothing. An option may stand in either argument. */
export function checkReservation(
  pid: number,
  params: DeadlineParams,
  options: ReserveOptions,
): DirectOptions & { target: Target } {
  const paramsCheck = Check.of(params, 'params');
  const optionsCheck = Check.of(options, 'options', paramsCheck);
  readPid(Check.of(pid, 'pid', paramsCheck));
  if (!paramsCheck.object([...PARAM_KEYS, ...OPTION_KEYS])) paramsCheck.finish();
  optionsCheck.object(OPTION_KEYS);
  const merged = OPTION_KEYS.map((key) => {
    const beside = paramsCheck.at(key);
    const apart = optionsCheck.at(key);
    if (beside.given && apart.given && beside.value !== apart.value)
      beside.fail(`the options give ${show(apart.value)}`, ' Give it once.');
    return [key, apart.given ? apart.value : beside.value];
  });
  const read = readDirectOptions(paramsCheck, Check.of(Object.fromEntries(merged), 'options', paramsCheck));
  paramsCheck.finish();
  return { ...read, target: targetFor(pid, read) };
}

/**
 * Guarantees a thread `runtime` of CPU time in every `period`. If the thread has a reservation from an
 * earlier call, this changes it. A refusal changes nothing. The options may stand in `params`, or in a third
 * argument. See docs/threads.md.
 *
 * @param pid The kernel's id for a thread. 0 is the calling thread, and a process id means its main thread.
 * @returns It resolves when the new parameters hold, which is normally at once.
 * @throws {SchedError} If an argument is bad, or the kernel refuses. The error's `reason` says why.
 * @example
 * ```ts
 * import { setDeadline } from 'sched-deadline';
 *
 * const reservation = await setDeadline(0, { runtime: '2ms', deadline: '5ms', period: '10ms' });
 * await reservation.release();
 * ```
 */
export async function setDeadline(
  pid: number,
  params: DeadlineParams & ReserveOptions,
  options: ReserveOptions = {},
): Promise<Reservation> {
  const { target, request, onOverrun } = checkReservation(pid, params, options);
  const holder = new Holder(target, direct);
  await holder.reserve(request);
  watchOverruns(target, request.period, onOverrun);
  return reservationOf(holder, request);
}

function readReservation(pid: number): { target: Target; reservation?: KernelReservation } {
  const check = Check.of(pid, 'pid');
  readPid(check);
  check.finish();
  addon();
  const target = identify(pid);
  const { reservation } = addon().state(target);
  if (reservation) return { target, reservation };
  // This throws if the kernel will not say.
  attrOf(target.tid);
  // For a mistaken id, "not reserved" would be a true answer about the wrong thread.
  if (!target.own) refuseMistakenId(target, `it is not reserved, as getAttr(${pid}) shows`);
  return { target };
}

/**
 * Reads a thread's reservation.
 *
 * @param pid The kernel's id for a thread. 0 is the calling thread, and a process id means its main thread.
 * @returns Null if the thread has none.
 * @throws {SchedError} If `pid` is bad or looks like a `worker.threadId`, or there is no such thread.
 * @example
 * ```ts
 * import { getDeadline } from 'sched-deadline';
 *
 * console.log((await getDeadline(0))?.runtime);
 * ```
 */
export async function getDeadline(pid: number): Promise<DeadlineState | null> {
  const { reservation } = readReservation(pid);
  if (!reservation) return null;
  const { runtime, deadline, period, flags } = reservation;
  const has = (flag: number): boolean => (flags & flag) !== 0;
  return { runtime, deadline, period, reclaim: has(Flag.RECLAIM), resetOnFork: has(Flag.RESET_ON_FORK) };
}

/**
 * Ends a thread's reservation, whoever made it. It does nothing if there is none, or the thread has gone.
 *
 * @param pid The kernel's id for a thread. 0 is the calling thread, and a process id means its main thread.
 * @returns It resolves when the kernel has the bandwidth back.
 * @throws {SchedError} If `pid` is bad or looks like a `worker.threadId`, or the thread cannot be released
 * safely.
 * @example
 * ```ts
 * import { clearDeadline } from 'sched-deadline';
 *
 * await clearDeadline(0);
 * ```
 */
export async function clearDeadline(pid: number): Promise<void> {
  let target: Target;
  try {
    target = readReservation(pid).target;
  } catch (error) {
    if ((error as SchedError).code === 'ESRCH' && threadStat(pid)?.dead !== false) return;
    throw error;
  }
  if (pid !== 0 && target.own)
    refuseMistakenId(target, 'call release() on its reservation, or clearDeadline(0) on that thread');
  await runSerialized([target.tid], release(target));
}

/**
 * Reads how much of its runtime a thread has left in the present period.
 *
 * @param pid The kernel's id for a thread. 0 is the calling thread, and a process id means its main thread.
 * @returns Null if the thread is not reserved.
 * @throws {SchedError} If there is no such thread, or this kernel does not show budgets.
 * @example
 * ```ts
 * import { getBudget } from 'sched-deadline';
 *
 * const timeForMore = (getBudget(0)?.budget ?? 0) > 500_000;
 * ```
 */
export function getBudget(pid: number): Budget | null {
  const { target, reservation } = readReservation(pid);
  if (!reservation) return null;
  const { tid, own } = target;
  const offset = addon().runQueueOffset();
  // Reading a thread's CPU clock makes the kernel bring its budget up to date.
  if (own) cpuTime(tid);
  const { budget, absoluteDeadline } = schedState(tid);
  const deadlineIn = Number.isNaN(offset) ? null : Math.round(absoluteDeadline - offset - now());
  if (!Number.isNaN(budget)) return { budget, deadlineIn, deadline: absoluteDeadline };
  // While the supervisor has the thread out of the policy, it spends nothing and has no deadline.
  if (!reservedAttr(tid))
    return isReserved(target) ? { budget: reservation.runtime, deadlineIn: null, deadline: 0 } : null;
  throw new SchedError('ENOSYS', 'unsupported', NO_SCHED_FILE);
}
