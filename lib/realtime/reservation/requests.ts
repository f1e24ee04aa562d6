// Adds, changes and ends one of a thread's requests.
import { threadId } from 'node:worker_threads';
import { SchedError } from '../../core/errors.js';
import type { Target } from '../../linux/host/target.js';
import type { Steps } from '../../linux/steps.js';
import { addon } from '../../linux/sys/addon.js';
import { stillAlive } from '../../linux/sys/proc.js';
import { commit, commitRequestsOnly, type Edit } from './commit.js';
import { commitWhenFree, enterDeadline } from './enter.js';
import { finishEnding, untilDone } from './leave.js';
import type { Requests, ReservationRequest } from './request.js';
import { FROM_OUTSIDE, stateOf } from './state.js';

/** Unique among all threads and all copies of the package. */
const newRequestId = (): string => `${threadId}:${process.hrtime.bigint()}`;

const without = (requests: Requests, isDropped: (id: string) => boolean): Requests =>
  Object.fromEntries(Object.entries(requests).filter(([id]) => !isDropped(id)));

const dropping =
  (id: string): Edit =>
  (requests) =>
    id in requests ? without(requests, (other) => other === id) : undefined;

export interface SetOptions {
  /** That of the request which is to be replaced. */
  id?: string;
  /** Whether a lack of bandwidth is final at once, disturbs nothing, and is not looked into. */
  once?: boolean;
}

/**
 * Makes or replaces a request, and returns its id. A refusal changes nothing. A direct request
 * replaces any other such. It takes over that one's id, so that the earlier handle can still end it.
 */
export function* setRequest(
  target: Target,
  request: ReservationRequest,
  { id = newRequestId(), once = false }: SetOptions,
): Steps<string> {
  let givenId = id;
  const add: Edit = (requests) => {
    const isReplaced = (other: string): boolean =>
      request.kind === 'direct' && requests[other].kind === 'direct';
    givenId = Object.keys(requests).find((other) => isReplaced(other) && other !== FROM_OUTSIDE) ?? id;
    return { ...without(requests, isReplaced), [givenId]: request };
  };
  yield* enterDeadline(target, { add, drop: (requests) => dropping(givenId)(requests), once });
  return givenId;
}

/** It does nothing if there is no such request. The thread leaves the policy with its last. */
export function* endRequest(target: Target, id: string): Steps<void> {
  // With no descriptor free this throws, while nothing has changed yet.
  if (!stillAlive(target.tid, target.startTime)) return;
  // Another caller may have begun to end it.
  if (!(id in stateOf(target).requests)) return yield* finishEnding(target, addon().continueEnding(target));
  try {
    yield* commitWhenFree(target, dropping(id));
  } catch (error) {
    if (!(error instanceof SchedError)) throw error;
    if (error.code === 'ESRCH') return;
    if (Object.keys(stateOf(target).requests).length < 2) throw error;
    // As after setuid(). The request ends all the same, and the others keep what the kernel has.
    yield* finishEnding(target, yield* untilDone(() => commitRequestsOnly(target, dropping(id))));
    if (error.reason === 'bandwidth')
      process.emitWarning(
        `Thread ${target.tid} keeps the reservation of a loop that has ended. ${error.message}`,
      );
  }
}

/** The same for the calling thread, where no descriptor is free. The addon then allows for the worst. */
export function* endRequestWithoutDescriptors(self: Target, id: string): Steps<void> {
  yield* untilDone(() => commit(self, dropping(id)).status);
}
