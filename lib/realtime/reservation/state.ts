// Reads a thread's reservation and its requests. The addon keeps both, so that every thread of the process and
// every installed copy of the package sees the same.
import { PARAM_KEYS } from '../../core/params.js';
import type { Target } from '../../linux/host/target.js';
import { addon, type KernelReservation } from '../../linux/sys/addon.js';
import { directRequest, type Requests } from './request.js';

export interface ReservationState {
  /** What the kernel has, or what is kept for the thread while the supervisor has it out of the policy. */
  reservation?: KernelReservation;
  requests: Requests;
  /** The same as the addon keeps them. A change is made only if this is still so. */
  text: string;
}

/** What is stored as text. */
interface Stored {
  requests: Requests;
  /** What they were combined into. */
  combined: KernelReservation;
}

/** The id of the request that stands for a reservation which this process did not make. */
export const FROM_OUTSIDE = 'outside';

/** The same text is read several times in each call, so the latest is kept. It is never changed in place. */
let latest: { text: string; stored?: Stored } = { text: '' };

function parse(text: string): Stored | undefined {
  if (text !== latest.text) latest = { text, stored: text ? JSON.parse(text) : undefined };
  return latest.stored;
}

export function serialize(
  requests: Requests,
  { runtime, deadline, period, flags }: KernelReservation,
): string {
  const stored = { requests, combined: { runtime, deadline, period, flags } };
  latest = { text: JSON.stringify(stored), stored };
  return latest.text;
}

/** The id of the blocking loop that has the thread to itself, if its runtime is fixed. */
export function fixedLoopOf(requests: Requests): string | undefined {
  const id = Object.keys(requests).findLast((key) => requests[key].kind === 'blocking-loop');
  return id && !requests[id].auto ? id : undefined;
}

/** While one request has the thread to itself with a fixed runtime, a change from outside is a change of that request. */
function withKernelTiming(stored: Stored | undefined, reservation: KernelReservation): Requests {
  const requests = stored?.requests ?? {};
  const ids = Object.keys(requests);
  const onlyDirect = ids.every((id) => requests[id].kind === 'direct');
  const sole = onlyDirect ? (ids[0] ?? FROM_OUTSIDE) : fixedLoopOf(requests);
  if (!sole || PARAM_KEYS.every((key) => stored?.combined[key] === reservation[key])) return requests;
  const kind = requests[sole]?.kind ?? 'direct';
  return {
    ...requests,
    [sole]: { ...requests[sole], ...directRequest(reservation, reservation.flags), kind },
  };
}

export function stateOf(target: Target): ReservationState {
  const { reservation, requests: text, isEnding } = addon().state(target);
  if (isEnding) return { requests: {}, text };
  return { reservation, requests: reservation ? withKernelTiming(parse(text), reservation) : {}, text };
}

export const isReserved = (target: Target): boolean => stateOf(target).reservation !== undefined;
