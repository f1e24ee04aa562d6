// All automatic runtimes of a thread are one share of the CPU, so a second ticker with the very same request adds
// nothing to the reservation. Such tickers use one request between them. Hundreds then cost no more than one.
import { isDeepStrictEqual } from 'node:util';
import type { Requests, ReservationRequest } from './request.js';

/** The requests of this thread's tickers that others may join, by their ids. */
const shareable = new Map<string, { request: ReservationRequest; users: number }>();

const isShareable = ({ kind, auto, runtime }: ReservationRequest): boolean =>
  kind === 'ticker' && auto !== undefined && runtime === 0;

/** The id of an equal request that is in force, of which the caller is now a user too. */
export function joinEqualRequest(request: ReservationRequest, inForce: Requests): string | undefined {
  if (!isShareable(request)) return undefined;
  for (const [id, shared] of shareable) {
    if (!(id in inForce && isDeepStrictEqual(shared.request, request))) continue;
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
