// Gives the addon a thread's requests, together with the one reservation that serves them.
import type { Target } from '../../linux/host/target.js';
import { addon, type Status } from '../../linux/sys/addon.js';
import { knownPeriodLimits } from '../../linux/sys/limits.js';
import { EBUSY } from '../../linux/sys/syscalls.js';
import { type Combined, combine } from './combine.js';
import type { Requests, ReservationRequest } from './request.js';
import { fixedLoopOf, serialize, stateOf, storedRequests } from './state.js';

/** Makes a thread's next requests from its present ones. */
export type Edit = (requests: Requests) => Requests;

const UNSUPERVISED = {
  maxRuntime: 0,
  boostThreadPool: false,
  boostV8Threads: false,
  boostOtherThreads: false,
};

const combineAll = (requests: Requests): Combined => combine(Object.values(requests), knownPeriodLimits());

/**
 * Applies `edit`, or on a refusal changes nothing. EAGAIN means that another thread or the supervisor
 * came between, and the caller should try again. `combined` is what the kernel was asked for.
 */
export function commit(target: Target, edit: Edit): { status: Status; combined?: Combined } {
  const before = stateOf(target);
  const requests = edit(before.requests);
  if (Object.keys(requests).length === 0) return { status: 0 };
  const combined = combineAll(requests);
  const status = addon().set(target, combined, { before: before.text, after: serialize(requests, combined) });
  return { status, combined };
}

/** Applies `edit` to the requests alone, and leaves the reservation as it is. That needs no privilege. */
export function commitRequestsOnly(target: Target, edit: Edit): Status {
  const { requests, reservation, text } = stateOf(target);
  if (!reservation) return 0;
  return addon().setRequests(target, { before: text, after: serialize(edit(requests), reservation) });
}

/**
 * Changes the timing of a blocking loop from its own job, whose runtime may be less than a whole commit costs. The
 * stored request need not change, since `stateOf` takes its timing from the kernel. False if the caller must commit after all.
 */
export function retime(target: Target, id: string | undefined, request: ReservationRequest): boolean {
  // Before the test below, so that a loop's warm-up compiles this too.
  const combined = combine([request], knownPeriodLimits());
  const { requests: text } = addon().state(target);
  const requests = storedRequests(text);
  const isAlone =
    id !== undefined && !request.auto && fixedLoopOf(requests) === id && Object.keys(requests).length === 1;
  return isAlone && addon().set(target, combined, { before: text, after: text }) === 0;
}

/** Takes the thread from the supervisor, and leaves it in the policy with the runtime that it would start with. */
export function endSupervision(target: Target): Status {
  const { requests, reservation, text } = stateOf(target);
  if (!reservation) return 0;
  const combined = combineAll(requests);
  const set = (runtime: number): Status =>
    addon().set(target, { ...combined, ...UNSUPERVISED, runtime }, { before: text, after: text });
  const status = set(Math.max(Math.min(combined.firstRuntime, combined.maxRuntime), combined.runtime));
  return status === -EBUSY ? set(combined.runtime) : status;
}
