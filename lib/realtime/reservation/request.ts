// What a holder of a thread asks for. A thread's requests combine into its one reservation.
import type { Params } from '../../core/params.js';

/** The least and the most that an automatic runtime may be. */
export interface AutoBounds {
  min: number;
  max: number;
}

/** A reservation as its user gave it: the period keeps its fraction, and a deadline that equals it is left out. */
export interface Timing {
  /** What is guaranteed. With `auto` that is the `minRuntime` that the user gave, or else 0. */
  runtime: number;
  deadline?: number;
  period: number;
  /** Set if the runtime is automatic. */
  auto?: AutoBounds;
}

export interface ReservationRequest extends Timing {
  /** `direct` is the kernel's plain policy, as from `setDeadline`. A thread has at most one such request. */
  kind: 'direct' | 'blocking-loop' | 'ticker' | 'event-loop';
  /** The kernel's flags. */
  flags: number;
  boostThreadPool?: boolean;
  boostV8Threads?: boolean;
  boostOtherThreads?: boolean;
  /** Whether it ends if the thread is given a positive nice value, as the preload's does. */
  givesWay?: boolean;
}

/** By the id of each one's holder, oldest first. */
export type Requests = Readonly<Record<string, ReservationRequest>>;

/** The most that an automatic or a raised runtime takes by default, as a part of the deadline. */
export const MAX_SHARE = 0.75;
/** The same for `reserveEventLoop`. A server must keep up at its peak. */
export const MAX_SERVER_SHARE = 0.95;

export const deadlineOf = ({ deadline, period }: Timing): number => deadline ?? Math.floor(period);

export function paramsOf(timing: Timing): Params {
  return { runtime: timing.runtime, deadline: deadlineOf(timing), period: Math.floor(timing.period) };
}

export function directRequest({ runtime, deadline, period }: Params, flags: number): ReservationRequest {
  return { kind: 'direct', runtime, deadline: deadline < period ? deadline : undefined, period, flags };
}
