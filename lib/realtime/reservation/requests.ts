// Adds, changes and ends one of a thread's requests.
import { SchedError } from '../../core/errors.js';
import type { Target } from '../../linux/host/target.js';
import type { Steps } from '../../linux/steps.js';
import { commitRequestsOnly } from './commit.js';
import { enterDeadline } from './enter.js';
import { leaveDeadline, untilDone } from './leave.js';
import type { Requests, ReservationRequest } from './request.js';
import { FROM_OUTSIDE, stateOf } from './state.js';

const without = (requests: Requests, isDropped: (id: string) => boolean): Requests =>
  Object.fromEntries(Object.entries(requests).filter(([id]) => !isDropped(id)));

/** The id under which this process has made a direct request on the thread, if it has. */
export function directRequestId(target: Target): string | undefined {
  const { requests } = stateOf(target);
  return Object.keys(requests).find((id) => requests[id].kind === 'direct' && id !== FROM_OUTSIDE);
}

/** A direct request replaces any other such. A refusal changes nothing. */
export function setRequest(target: Target, id: string, request: ReservationRequest): Steps<void> {
  return enterDeadline(target, (requests) => {
    const isReplaced = (other: string): boolean =>
      request.kind === 'direct' && requests[other].kind === 'direct';
    return { ...without(requests, isReplaced), [id]: request };
  });
}

/** It does nothing if there is no such request. The thread leaves the policy with its last. */
export function* endRequest(target: Target, id: string): Steps<void> {
  const { requests } = stateOf(target);
  if (!(id in requests)) return;
  if (Object.keys(requests).length === 1) return yield* leaveDeadline(target);
  const drop = (all: Requests): Requests => without(all, (other) => other === id);
  try {
    yield* enterDeadline(target, drop);
  } catch (error) {
    if (!(error instanceof SchedError)) throw error;
    // As after setuid(). The request ends all the same, and the others keep what the kernel has.
    yield* untilDone(() => commitRequestsOnly(target, drop));
    if (error.reason === 'bandwidth')
      process.emitWarning(
        `Thread ${target.tid} keeps the reservation of a loop that has ended. ${error.message}`,
      );
  }
}
