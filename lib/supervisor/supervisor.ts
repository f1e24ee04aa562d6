// JavaScript's side of the supervisor, which is in native/supervisor.
import { type Steps, waitUnlessPast } from '../control-flow/steps.js';
import { MS, SECOND } from '../core/duration.js';
import type { Params } from '../core/params.js';
import { addon } from '../sys/addon.js';
import { now } from '../sys/clock.js';
import { reservedAttr } from '../sys/syscalls.js';

/** What the supervisor is to do with a thread. */
export interface Supervision extends Params {
  /** The most that it may raise the runtime to. 0 if it is not to resize the thread. */
  maxRuntime: number;
  /** The part of the runtime that users gave, as fixed runtimes or as `minRuntime`. */
  guaranteed: number;
  automatic: boolean;
  boostThreadPool: boolean;
  boostV8Threads: boolean;
}

/** An automatic runtime starts at this part of the deadline, if that much is free. */
const FIRST_SHARE = 0.25;
/** The supervisor is reserved, so only a stall of the machine keeps it this long. */
const LONGEST_SETTLING = 2 * SECOND;

export const firstRuntime = ({ automatic, deadline }: Supervision): number =>
  automatic ? Math.floor(FIRST_SHARE * deadline) : 0;

const packed = new Float64Array(6);

/** The addon's form of what the supervisor is to do. It is valid until the next call. */
export function packSupervision(supervision: Supervision): Float64Array {
  packed[0] = supervision.maxRuntime;
  packed[1] = supervision.guaranteed;
  packed[2] = firstRuntime(supervision);
  packed[3] = Number(supervision.automatic);
  packed[4] = Number(supervision.boostThreadPool);
  packed[5] = Number(supervision.boostV8Threads);
  return packed;
}

/** Also true while the supervisor has the thread out of the policy. It may come back between any two of these reads. */
export const isReserved = (tid: number): boolean =>
  reservedAttr(tid) !== null || addon().isOutOfPolicy(tid) || reservedAttr(tid) !== null;

/** Waits until it has put back the helper threads that nobody needs, and with `forBandwidth` until its own is free. */
export function* waitForSupervisor(forBandwidth: boolean): Steps<void> {
  const giveUpAt = now() + LONGEST_SETTLING;
  while (addon().supervisorSettledAt() === Number.POSITIVE_INFINITY && now() < giveUpAt) yield MS;
  if (forBandwidth) yield* waitUnlessPast(addon().supervisorSettledAt(), giveUpAt);
}
