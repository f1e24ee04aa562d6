// The one owner of a thread's reservation. Its requests are kept in the registry, so every thread of
// the process and every installed copy of the package works on the same ones.

import { SchedError } from '../../core/errors.js';
import type { Target } from '../../linux/host/target.js';
import type { Steps } from '../../linux/steps.js';
import { activeOn } from './commit.js';
import { enterDeadline } from './enter.js';
import { leaveDeadline } from './leave.js';
import { lookUp, record } from './registry.js';
import type { Requests, ReservationRequest } from './request.js';

const without = (requests: Requests, dropped: (id: string) => boolean): Requests =>
  Object.fromEntries(Object.entries(requests).filter(([id]) => !dropped(id)));

export class ThreadReservation {
  constructor(readonly target: Target) {}

  get requests(): Requests {
    return activeOn(this.target)?.requests ?? {};
  }

  /** The id under which this process has made a direct request. The next one keeps it, so the earlier handle can still end it. */
  get directHolder(): string | undefined {
    const [{ requests }, recorded] = [this, lookUp(this.target).active?.requests ?? {}];
    return Object.keys(recorded).find((id) => requests[id]?.kind === 'direct');
  }

  /** Adds or changes the request of holder `id`. A direct one replaces any other such. A refusal changes nothing. */
  set(id: string, request: ReservationRequest): Steps<void> {
    const bothDirect = (other: ReservationRequest): boolean =>
      request.kind === 'direct' && other.kind === 'direct';
    return enterDeadline(this.target, (all) => ({
      ...without(all, (other) => bothDirect(all[other])),
      [id]: request,
    }));
  }

  /** Ends the request of holder `id`, if it has one. The thread leaves the policy with the last. */
  *end(id: string): Steps<void> {
    const { requests } = this;
    if (!(id in requests)) return;
    if (Object.keys(requests).length === 1) return yield* leaveDeadline(this.target);
    const rest = (all: Requests): Requests => without(all, (other) => other === id);
    try {
      yield* enterDeadline(this.target, rest);
    } catch (error) {
      if (!(error instanceof SchedError)) throw error;
      // As after setuid(). The request ends all the same, and the others keep what the kernel has.
      const { active } = lookUp(this.target);
      if (active) record(this.target, { active: { ...active, requests: rest(active.requests) } });
      if (error.reason === 'bandwidth')
        process.emitWarning(
          `Thread ${this.target.tid} keeps the reservation of a loop that has ended. ${error.message}`,
        );
    }
  }
}
