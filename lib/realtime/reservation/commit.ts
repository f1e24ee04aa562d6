// The one place that gives a thread its reservation, in the kernel and in the registry together.
import { PARAM_KEYS } from '../../core/params.js';
import { attrOf, isAlive, type Target } from '../../linux/host/target.js';
import { addon, type Status } from '../../linux/sys/addon.js';
import { knownPeriodLimits } from '../../linux/sys/limits.js';
import { deadlineAttr, EAGAIN, EBUSY, packAttr, reservedAttr } from '../../linux/sys/syscalls.js';
import { isReserved } from '../supervisor/supervisor.js';
import { type Combined, combine, periodicReservation } from './combine.js';
import { type ActiveReservation, lookUp, ORDINARY, serialize } from './registry.js';
import { directRequest, type Requests, type Timing } from './request.js';

/** Makes a thread's next requests from its present ones. */
export type Edit = (requests: Requests) => Requests;

/** The holder of the blocking loop that has the thread to itself, if its runtime is fixed. */
function fixedLoopOf(requests: Requests): string | undefined {
  const id = Object.keys(requests).findLast((key) => requests[key].kind === 'blocking-loop');
  return id && !requests[id].auto ? id : undefined;
}

/**
 * The registry's record, checked against the kernel. If another program has ended the reservation, that
 * ends every request. While one request has the thread to itself with a fixed runtime, its timing is what
 * the kernel has. A reservation that this process did not make counts as a direct request.
 */
export function activeOn(target: Target): ActiveReservation | undefined {
  const { active } = lookUp(target);
  const requests = active?.requests ?? {};
  const ids = Object.keys(requests);
  const sole = ids.every((id) => requests[id].kind === 'direct')
    ? (ids[0] ?? 'outside')
    : fixedLoopOf(requests);
  if (!sole) return isReserved(target.tid) ? active : undefined;
  const params = reservedAttr(target.tid);
  if (!params) return undefined;
  if (active && PARAM_KEYS.every((key) => active.params[key] === params[key])) return active;
  const kind = requests[sole]?.kind ?? 'direct';
  const request = { ...requests[sole], ...directRequest(params, params.flags), kind };
  return { requests: { ...requests, [sole]: request }, params, earlier: active?.earlier ?? ORDINARY };
}

/** What the kernel has for the thread, or what is kept for it while the supervisor has it out of the policy. */
export function presentParams(target: Target): ActiveReservation['params'] | undefined {
  return reservedAttr(target.tid) ?? (isAlive(target) ? activeOn(target)?.params : undefined);
}

function setAttr(tid: number, combined: Combined): Status {
  const attr = packAttr(deadlineAttr(combined, combined.flags));
  return addon().reserve(tid, attr, combined);
}

/** What this thread committed last, for `retime`. */
let last: { text: string; combined: Combined; loop?: string } | undefined;

/**
 * Applies `edit`, or on a refusal changes nothing. EAGAIN means that another thread or the supervisor
 * came between, and the caller should try again. `combined` is what the kernel was asked for.
 */
export function commit(target: Target, edit: Edit): { status: Status; combined?: Combined } {
  const { tid } = target;
  const before = addon().getEntry(tid);
  const active = activeOn(target);
  const requests = edit(active?.requests ?? {});
  if (Object.keys(requests).length === 0) return { status: 0 };
  const combined = combine(Object.values(requests), knownPeriodLimits());
  // A boost must not be taken for the thread's own policy, nor replace the reservation.
  if (target.own && !active) addon().setBoostSuspended(tid, true);
  const { policy, priority, flags } = active?.earlier ?? attrOf(tid);
  // Made ready first, or a thread that reserves itself would pay for this out of its first budget.
  const text = serialize(target, {
    active: { requests, params: combined, earlier: { policy, priority, flags } },
  });
  last = { text, combined: { ...combined }, loop: fixedLoopOf(requests) };
  // No lock is held over these two, since a thread can be throttled for minutes as it leaves the syscall.
  const status = setAttr(tid, combined);
  if (status < 0 && target.own && !isReserved(tid)) addon().setBoostSuspended(tid, false);
  return { status: status < 0 || addon().replaceEntry(tid, before, text) === 0 ? status : -EAGAIN, combined };
}

/**
 * Changes the timing of a blocking loop from its own job, whose runtime may be less than a whole commit
 * costs. The registry need not hear of it: see `activeOn`. False if the caller must commit after all.
 */
export function retime({ tid }: Target, holder: string, timing: Timing): boolean {
  const params = periodicReservation(timing, knownPeriodLimits());
  if (!reservedAttr(tid) || last?.loop !== holder || addon().getEntry(tid) !== last.text) return false;
  const combined = Object.assign(last.combined, params);
  combined.guaranteed = combined.runtime;
  return setAttr(tid, combined) === 0;
}

/** Takes the thread from the supervisor, and leaves it in the policy with the runtime that it would start with. */
export function endResizing(target: Target): Status {
  const active = activeOn(target);
  if (!active) return 0;
  const combined = combine(Object.values(active.requests), knownPeriodLimits());
  const plain = {
    ...combined,
    maxRuntime: 0,
    boostThreadPool: false,
    boostV8Threads: false,
    boostOtherThreads: false,
  };
  const runtime = Math.max(Math.min(combined.firstRuntime, combined.maxRuntime), combined.runtime);
  const status = setAttr(target.tid, { ...plain, runtime });
  return status === -EBUSY ? setAttr(target.tid, plain) : status;
}
