// Gives the addon a thread's requests, together with the one reservation that serves them.
import type { Target } from '../../linux/host/target.js';
import { addon, type Status } from '../../linux/sys/addon.js';
import { knownPeriodLimits } from '../../linux/sys/limits.js';
import { EBUSY } from '../../linux/sys/syscalls.js';
import { type Combined, combine } from './combine.js';
import type { Requests } from './request.js';
import { serialize, stateOf } from './state.js';

/** Makes a thread's next requests from its present ones. Undefined means that there is nothing to change. */
export type Edit = (requests: Requests) => Requests | undefined;

const UNSUPERVISED = {
  maxRuntime: 0,
  boostThreadPool: false,
  boostV8Threads: false,
  boostOtherThreads: false,
};

const combineAll = (requests: Requests): Combined => combine(Object.values(requests), knownPeriodLimits());

/**
 * Applies `edit`, or on a refusal changes nothing. EAGAIN means that another thread or the supervisor
 * came between, and the caller should try again. `combined` is what the kernel was asked for. There is
 * none if no request is left: the reservation then begins to end, and `finishEnding` does the rest.
 * With `makesWay`, a refusal has this process's raised runtimes fall for a moment.
 */
export function commit(target: Target, edit: Edit, makesWay = true): { status: Status; combined?: Combined } {
  const before = stateOf(target);
  const requests = edit(before.requests);
  if (!requests) return { status: 0 };
  if (Object.keys(requests).length === 0) return { status: addon().end(target, before.text) };
  const combined = combineAll(requests);
  const status = addon().set(target, combined, {
    before: before.text,
    after: serialize(requests, combined),
    makesWay,
  });
  return { status, combined };
}

/** Applies `edit` to the requests alone, and leaves the reservation as it is. That needs no privilege. */
export function commitRequestsOnly(target: Target, edit: Edit): Status {
  const { requests, reservation, text } = stateOf(target);
  const next = edit(requests);
  if (!reservation || !next) return 0;
  if (Object.keys(next).length === 0) return addon().end(target, text);
  return addon().setRequests(target, { before: text, after: serialize(next, reservation) });
}

/** Takes the thread from the supervisor, and leaves it in the policy with the runtime that it would start with. */
export function endSupervision(target: Target): Status {
  const { requests, reservation, text } = stateOf(target);
  if (!reservation) return 0;
  const combined = combineAll(requests);
  const set = (runtime: number): Status =>
    addon().set(
      target,
      { ...combined, ...UNSUPERVISED, runtime },
      { before: text, after: text, makesWay: true },
    );
  const status = set(Math.max(Math.min(combined.firstRuntime, combined.maxRuntime), combined.runtime));
  return status === -EBUSY ? set(combined.runtime) : status;
}
