// The one place that gives a thread its reservation, in the kernel and in the registry together.
import { PARAM_KEYS } from '../core/params.js';
import { isReserved, packSupervision } from '../supervisor/supervisor.js';
import { addon, type Status } from '../sys/addon.js';
import { knownPeriodLimits } from '../sys/limits.js';
import { deadlineAttr, EAGAIN, packAttr, reservedAttr } from '../sys/syscalls.js';
import { type Combined, combine } from './combine.js';
import { type ActiveReservation, lookUp, ORDINARY, prepareRecord } from './registry.js';
import { directRequest, type Requests } from './request.js';
import { attrOf, isAlive, type Target } from './target.js';

/** Makes a thread's next requests from its present ones. */
export type Edit = (requests: Requests) => Requests;

/**
 * The registry's record, checked against the kernel, since another program can change a thread at any
 * time. If it has ended the reservation, that ends every request. If it has made or changed one that
 * no loop has a part in, that counts as the thread's direct request.
 */
export function activeOn(target: Target): ActiveReservation | undefined {
  const { active } = lookUp(target);
  const ids = Object.keys(active?.requests ?? {});
  if (ids.some((id) => active?.requests[id].kind !== 'direct'))
    return isReserved(target.tid) ? active : undefined;
  const attr = reservedAttr(target.tid);
  if (!attr) return undefined;
  if (active && PARAM_KEYS.every((key) => active.params[key] === attr[key])) return active;
  const requests = { [ids[0] ?? 'outside']: directRequest(attr, attr.flags) };
  return { requests, params: attr, earlier: active?.earlier ?? ORDINARY };
}

/** What the kernel has for the thread, or what is kept for it while the supervisor has it out of the policy. */
export function presentParams(target: Target): ActiveReservation['params'] | undefined {
  return reservedAttr(target.tid) ?? (isAlive(target) ? activeOn(target)?.params : undefined);
}

/**
 * Applies `edit`, or on a refusal changes nothing. EAGAIN means that another thread or the supervisor
 * came between, and the caller should try again. `combined` is what the kernel was asked for.
 */
export function commit(target: Target, edit: Edit): { status: Status; combined?: Combined } {
  const { tid } = target;
  const record = prepareRecord(target);
  const active = activeOn(target);
  const requests = edit(active?.requests ?? {});
  const list = Object.values(requests);
  if (list.length === 0) return { status: 0 };
  const combined = combine(list, knownPeriodLimits());
  const { policy, priority, flags } = active?.earlier ?? attrOf(tid);
  // Made ready first, or a thread that reserves itself would pay for this out of its first budget.
  const write = record({ active: { requests, params: combined, earlier: { policy, priority, flags } } });
  const attr = packAttr(deadlineAttr(combined, combined.flags));
  const status = addon().reserve(tid, attr, packSupervision(combined, combined.deadline));
  // No lock is held over the two, since a thread can be throttled for minutes as it leaves the syscall.
  return { status: status < 0 || write() ? status : -EAGAIN, combined };
}
