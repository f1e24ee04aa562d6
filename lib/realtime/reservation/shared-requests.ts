// All automatic runtimes of a thread are one share of the CPU, so a second ticker with the very same request adds
// nothing to the reservation. Such tickers use one request between them. Hundreds then cost no more than one.
import type { Target } from '../../linux/host/target.js';
import type { ReservationRequest } from './request.js';
import { stateOf } from './state.js';

/** The requests of this thread's tickers that others may join, by their ids. */
const shareable = new Map<string, { request: ReservationRequest; users: number }>();

const isShareable = ({ kind, auto, runtime }: ReservationRequest): boolean =>
  kind === 'ticker' && auto !== undefined && runtime === 0;

/** Requests are plain data, with their fields in one order. This is quicker than `isDeepStrictEqual`. */
const areEqual = (a: ReservationRequest, b: ReservationRequest): boolean =>
  a.period === b.period && JSON.stringify(a) === JSON.stringify(b);

/** The id of an equal request that is in force on the calling thread, of which the caller is now a user too. */
export function joinEqualRequest(request: ReservationRequest, self: Target): string | undefined {
  if (!isShareable(request)) return undefined;
  for (const [id, shared] of shareable) {
    if (!areEqual(shared.request, request) || !(id in stateOf(self).requests)) continue;
    shared.users++;
    return id;
  }
  return undefined;
}

/** For a request that has just been made. */
export function offerToShare(id: string, request: ReservationRequest): void {
  if (isShareable(request)) shareable.set(id, { request, users: 1 });
}

/** If so, the request must be neither changed nor ended for one of them. */
export const hasOtherUsers = (id: string): boolean => (shareable.get(id)?.users ?? 0) > 1;

export function stopSharing(id: string): void {
  const shared = shareable.get(id);
  if (shared && --shared.users === 0) shareable.delete(id);
}
