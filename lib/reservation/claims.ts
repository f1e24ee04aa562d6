// Loops, reserveEventLoop and setDeadline(0) can all want the calling thread reserved at once. Each
// loop holds a claim, and the kernel is given the combination of them all.

import type { Steps } from '../control-flow/steps.js';
import { periodLimits } from '../sys/limits.js';
import { currentTid, deadlineAttr, reservedAttr, trySetAttr } from '../sys/syscalls.js';
import { combine, type Share } from './combine.js';
import { type Entered, enterDeadline } from './enter.js';
import { watchOverruns } from './guards.js';
import { leaveDeadline, release } from './leave.js';
import { lookUp } from './registry.js';
import { identify, type Target } from './target.js';
import { raiseV8Helpers, restoreV8Helpers } from './v8-helpers.js';

const claims = new Map<Claim, Share>();
/** While there are claims: the reservation that the thread has apart from them, as from `setDeadline(0)`. */
let base: Share | null = null;
let minPeriod = 0;

const sharesOf = (all: Map<Claim, Share>, apart: Share | null): Share[] => [
  ...(apart ? [apart] : []),
  ...all.values(),
];
const isShared = ({ tid }: Target): boolean => claims.size > 0 && tid === currentTid();

/** The thread's reservation, leaving out what claims have added to it. */
export function unclaimedReservation(target: Target): Share | null {
  if (isShared(target)) return base;
  const attr = reservedAttr(target.tid);
  return (
    attr && {
      params: { runtime: attr.runtime, deadline: attr.deadline, period: attr.period },
      flags: attr.flags,
    }
  );
}

function enterCombined(self: Target, shares: readonly Share[]): Steps<Entered> {
  minPeriod = periodLimits().min;
  const { params, flags } = combine(shares, minPeriod);
  return enterDeadline(self, params, flags);
}

/** `enterDeadline`, keeping what any claims on the thread asked for. */
export function* reserve(target: Target, share: Share): Steps<Entered> {
  if (!isShared(target)) return yield* enterDeadline(target, share.params, share.flags);
  const entered = yield* enterCombined(target, sharesOf(claims, share));
  base = share;
  return entered;
}

/** Undoes `reserve`. With `reservationId`, only if that reservation has not ended already. */
export function* unreserve(target: Target, reservationId?: number): Steps<void> {
  if (!isShared(target) || !reservedAttr(target.tid)) {
    yield* release(target, { reservationId });
  } else if (reservationId === undefined || lookUp(target).active?.reservationId === reservationId) {
    yield* enterCombined(target, sharesOf(claims, null));
    base = null;
    watchOverruns(target, 0, undefined);
  }
}

export class Claim {
  /** The runtime that it holds, or 0 before `set`. */
  runtime = 0;

  constructor(private readonly boostV8Threads: boolean) {}

  /** Takes or changes the claim. Returns the time from which it holds. A refusal changes nothing. */
  *set(share: Share): Steps<number> {
    const self = identify(0);
    const apart = reservedAttr(self.tid) && unclaimedReservation(self);
    // Before reserving, so that it is not charged to the new budget.
    if (this.boostV8Threads) raiseV8Helpers();
    try {
      const { effectiveAt } = yield* enterCombined(self, sharesOf(new Map(claims).set(this, share), apart));
      base = apart;
      this.note(share);
      return effectiveAt;
    } catch (error) {
      restoreV8Helpers();
      throw error;
    }
  }

  /** Takes note of a change that another thread has made in the kernel. */
  note(share: Share): void {
    claims.set(this, share);
    this.runtime = share.params.runtime;
  }

  /** Changes the runtime with one sched_setattr, and no waiting. False if the kernel refuses. */
  tryRuntime(runtime: number): boolean {
    const held = claims.get(this);
    // If the thread has been released from outside, entering again needs more care than this.
    if (!held || !reservedAttr(0)) return false;
    this.note({ ...held, params: { ...held.params, runtime } });
    const { params, flags } = combine(sharesOf(claims, base), minPeriod);
    if (trySetAttr(0, deadlineAttr(params, flags)) === 0) return true;
    this.note(held);
    return false;
  }

  /** Leaves the thread what the others asked for. If that is nothing, `waitForBandwidth` waits for the zero-lag time. */
  *end(waitForBandwidth: boolean): Steps<void> {
    if (!claims.delete(this)) return;
    const self = identify(0);
    const left = sharesOf(claims, base);
    if (left.length === 0) yield* waitForBandwidth ? release(self) : leaveDeadline(self);
    else if (reservedAttr(self.tid)) yield* enterCombined(self, left);
  }
}
