// How a ticker makes its request: it may share another's, and may do without its short deadline.
import type { SchedError } from '../../core/errors.js';
import type { Target } from '../../linux/host/target.js';
import type { Steps } from '../../linux/steps.js';
import { Flag } from '../../linux/sys/syscalls.js';
import {
  type Granted,
  LoopRequester,
  publishRefusal,
  type ReservationRequest,
  type SetOptions,
  stateOf,
} from '../reservation/index.js';

/**
 * All automatic runtimes of a thread are one share of the CPU, so a second ticker with the very same request adds
 * nothing to the reservation. Such tickers use one request between them, and hundreds cost no more than one.
 */
const sharers = new Map<TickerRequester, { id: string; request: ReservationRequest }>();

const isShareable = ({ auto, runtime }: ReservationRequest): boolean => auto !== undefined && runtime === 0;

/** Requests are plain data, with their fields in one order. This is quicker than `isDeepStrictEqual`. */
const areEqual = (a: ReservationRequest, b: ReservationRequest): boolean =>
  a.period === b.period && JSON.stringify(a) === JSON.stringify(b);

/** The id of another ticker's equal request, if one is in force. */
function findEqual(thread: Target, wanted: ReservationRequest): string | undefined {
  if (!isShareable(wanted)) return undefined;
  for (const { id, request } of sharers.values())
    if (areEqual(request, wanted) && id in stateOf(thread).requests) return id;
  return undefined;
}

export class TickerRequester extends LoopRequester {
  /** Set once the bandwidth for its short deadline has been refused. Its period then stands in for that. */
  private ignoresDeadline = false;

  override prepare(thread: Target, request: ReservationRequest): void {
    if (!findEqual(thread, request)) super.prepare(thread, request);
  }

  override *set(thread: Target, request: ReservationRequest, { id, once }: SetOptions): Steps<Granted> {
    const equal = id === undefined && findEqual(thread, request);
    const granted = equal
      ? { id: equal, effectiveAt: 0 }
      : yield* this.setOrDropDeadline(thread, request, { id: this.isShared(id) ? undefined : id, once });
    if (isShareable(request)) sharers.set(this, { id: granted.id, request });
    else sharers.delete(this);
    return granted;
  }

  override *end(thread: Target, id: string): Steps<void> {
    const isShared = this.isShared(id);
    sharers.delete(this);
    if (!isShared) yield* super.end(thread, id);
  }

  /** If so, the request must be neither changed nor ended for this ticker. */
  private isShared(id: string | undefined): boolean {
    for (const [other, shared] of sharers) if (other !== this && shared.id === id) return true;
    return false;
  }

  /** A short deadline takes more bandwidth. If that is refused, the runtime is guaranteed within the period. */
  private *setOrDropDeadline(
    thread: Target,
    request: ReservationRequest,
    options: SetOptions,
  ): Steps<Granted> {
    const withoutDeadline = { ...request, deadline: undefined };
    try {
      return yield* super.set(thread, this.ignoresDeadline ? withoutDeadline : request, options);
    } catch (error) {
      if (!options.once) publishRefusal(error);
      const paysForDeadline = request.deadline && request.flags & Flag.RECLAIM && !this.ignoresDeadline;
      if (!paysForDeadline || (error as SchedError).reason !== 'bandwidth') throw error;
      const granted = yield* super.set(thread, withoutDeadline, options);
      this.ignoresDeadline = true;
      process.emitWarning(
        "A ticker's runtime is guaranteed within its period only, since within its deadline it would take more " +
          `bandwidth than is free. Lengthen the deadline, or lower the runtime. ${(error as Error).message.split('\n')[0]}`,
      );
      return granted;
    }
  }
}
