// Automatic runtimes are one share, so a second ticker with the very same request adds nothing to its thread's
// reservation. Such twins have one entry between them, and hundreds of them cost the registry no more than one.
import type { ReservationRequest } from './request.js';

export interface Twins {
  key: string;
  /** The id of their entry. */
  id: string;
  count: number;
}

const groups = new Map<string, Twins>();

/** Undefined for a request whose share adds to those of others. */
function keyOf(request: ReservationRequest): string | undefined {
  return request.kind === 'ticker' && request.auto && request.runtime === 0
    ? JSON.stringify(request)
    : undefined;
}

/** Joins the holders that have the same request, if their entry is still `inForce`. */
export function joinTwins(request: ReservationRequest, inForce: (id: string) => boolean): Twins | undefined {
  const twins = groups.get(keyOf(request) ?? '');
  if (!twins || !inForce(twins.id)) return undefined;
  twins.count++;
  return twins;
}

/** Lets later holders join the entry `id`. */
export function offerToTwins(request: ReservationRequest, id: string): Twins | undefined {
  const key = keyOf(request);
  return key ? groups.set(key, { key, id, count: 1 }).get(key) : undefined;
}

export function leaveTwins(twins: Twins | undefined): void {
  if (twins && --twins.count === 0 && groups.get(twins.key) === twins) groups.delete(twins.key);
}
