// How each kind of caller makes and ends its request. A `Holder` has one of these, and knows no kind itself.
// Tickers and blocking loops add to the second, in periodic/.
import { isMainThread } from 'node:worker_threads';
import type { Target } from '../../linux/host/target.js';
import type { Steps } from '../../linux/steps.js';
import { reservedAttr } from '../../linux/sys/syscalls.js';
import { findThreadPool, findV8Helpers } from '../supervisor/helper-threads.js';
import { EVENT_LOOP_PERIOD } from './combine.js';
import { guardProcess, stopWatchingOverruns } from './guards.js';
import { effectiveTime } from './old-deadline.js';
import type { ReservationRequest } from './request.js';
import { endRequest, type SetOptions, setRequest } from './requests.js';
import { settleBeforeSetuid } from './setuid.js';
import { stateOf } from './state.js';

export interface Granted {
  id: string;
  /** The time from which the request holds. */
  effectiveAt: number;
}

export interface Requester {
  /** What comes before the request, so that it is not charged to the new budget. */
  prepare(thread: Target, request: ReservationRequest): void;
  /** Makes the request, or changes the one with the id in `options`. A refusal changes nothing. */
  set(thread: Target, request: ReservationRequest, options: SetOptions): Steps<Granted>;
  end(thread: Target, id: string): Steps<void>;
  /** Resolves when all that the request asked for is in place. */
  whenReady?(request: ReservationRequest): Promise<void> | undefined;
}

/** For the kernel's plain policy, as from `setDeadline`. */
export const direct: Requester = {
  prepare(thread, request) {
    if (thread.own) guardProcess(request.flags);
  },

  // It needs no id, since it replaces any other direct request.
  *set(thread, request, { once }) {
    const before = reservedAttr(thread.tid);
    const id = yield* setRequest(thread, request, { once });
    return { id, effectiveAt: before ? effectiveTime(thread.tid, before) : 0 };
  },

  *end(thread, id) {
    const isHeld = id in stateOf(thread).requests;
    yield* endRequest(thread, id);
    if (isHeld) stopWatchingOverruns(thread.tid);
  },
};

/** For an event loop, whose runtime and helper threads the supervisor may look after. */
export class LoopRequester implements Requester {
  prepare(thread: Target, request: ReservationRequest): void {
    direct.prepare(thread, request);
    if (request.boostV8Threads || request.boostOtherThreads) findV8Helpers();
  }

  *set(thread: Target, request: ReservationRequest, options: SetOptions): Steps<Granted> {
    const before = reservedAttr(thread.tid);
    const id = yield* setRequest(thread, request, options);
    if (isMainThread) settleBeforeSetuid();
    void this.whenReady(request);
    // A loop does not wait out an old period that is no longer than an event loop's.
    const waits = before && before.period > EVENT_LOOP_PERIOD;
    return { id, effectiveAt: waits ? effectiveTime(thread.tid, before) : 0 };
  }

  end(thread: Target, id: string): Steps<void> {
    return endRequest(thread, id);
  }

  /** The search starts the pool, so it is made only where its threads and the others are to be treated differently. */
  whenReady({ boostThreadPool, boostOtherThreads }: ReservationRequest): Promise<void> | undefined {
    return Boolean(boostThreadPool) === Boolean(boostOtherThreads) ? undefined : findThreadPool();
  }
}
