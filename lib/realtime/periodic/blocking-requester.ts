// How a blocking loop makes its request. Its own job can change that with one syscall.
import type { Target } from '../../linux/host/target.js';
import type { Steps } from '../../linux/steps.js';
import { addon } from '../../linux/sys/addon.js';
import { knownPeriodLimits } from '../../linux/sys/limits.js';
import { deadlineAttr, packAttr } from '../../linux/sys/syscalls.js';
import {
  fixedLoopOf,
  type Granted,
  LoopRequester,
  periodicReservation,
  type ReservationRequest,
  type SetOptions,
  stateOf,
  type Timing,
} from '../reservation/index.js';

export class BlockingRequester extends LoopRequester {
  /** With a fixed runtime: the thread's requests, as of when it had the thread to itself. */
  private textWhileAlone?: string;

  override *set(thread: Target, request: ReservationRequest, options: SetOptions): Steps<Granted> {
    const granted = yield* super.set(thread, request, options);
    const { requests, text } = stateOf(thread);
    this.textWhileAlone = fixedLoopOf(requests) === granted.id ? text : undefined;
    return granted;
  }

  /**
   * For the loop's own job, whose runtime may be less than `Holder.change` costs. The stored request stays as it is,
   * since `stateOf` takes its timing from the kernel. False if the caller must use `change` after all.
   */
  retime(timing: Timing): boolean {
    const attr = packAttr(deadlineAttr(periodicReservation(timing, knownPeriodLimits())));
    const text = this.textWhileAlone;
    return text !== undefined && addon().retime(attr, text) === 0;
  }
}
