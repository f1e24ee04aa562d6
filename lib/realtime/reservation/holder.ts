// What stands behind each handle that a user holds: one request on one thread, from its start, through a refusal
// that may pass, to its end. How the request is made is up to its `Requester`.
import { SchedError } from '../../core/errors.js';
import type { Fallback } from '../../core/run.js';
import { identify, isAlive, type Target } from '../../linux/host/target.js';
import { runAsync, runBlocking, runSerialized, type Steps, waitUnlessPast } from '../../linux/steps.js';
import { addon } from '../../linux/sys/addon.js';
import { now } from '../../linux/sys/clock.js';
import { type ReservationStatus, StatusPublisher } from '../supervisor/status.js';
import { waitForSupervisor } from '../supervisor/supervisor.js';
import { UsageMeter } from '../supervisor/usage.js';
import { EVENT_LOOP_PERIOD, stillServes } from './combine.js';
import { type FallbackOptions, fallbackFor, mayPass, publishRefusal, warnIfUnexpected } from './fallback.js';
import { MAX_WAIT, waitForZeroLag } from './leave.js';
import { startPolling, stopPolling } from './polling.js';
import type { ReservationRequest } from './request.js';
import type { Requester } from './requester.js';
import { endRequestWithoutDescriptors } from './requests.js';
import { stateOf } from './state.js';

/**
 *   idle ─┬─ start ─► requested ─┬─ end ──────────────────────────────────────► released
 *         │                      └─ end, after someone else had ended it ─────► cleared
 *         └─ start, refused, with mayFallBack ────────────────────────────────► fell-back
 *
 * `start` also leads on from the last three, as when a refusal for lack of bandwidth has passed. A request can be
 * ended from outside at any time, as by `clearDeadline`. Its holder stays in `requested` then, with no `request`.
 */
export type HolderState =
  | { name: 'idle' | 'released' | 'cleared' }
  | { name: 'requested'; id: string }
  | { name: 'fell-back'; fallback: Fallback; wanted: ReservationRequest; hasEnded?: boolean };

/** Waits for each of the times from which requests hold, but for none that is too far off. */
export function* waitUntilEffective(...times: number[]): Steps<void> {
  const giveUpAt = now() + MAX_WAIT;
  for (const time of times) yield* waitUnlessPast(time, giveUpAt);
}

export class Holder {
  state: HolderState = { name: 'idle' };
  /** It counts from the start of the first request. */
  meter?: UsageMeter;
  private readonly publisher = new StatusPublisher(this);

  /** Without a `target`, as where threads cannot be identified, it can only fall back. */
  constructor(
    readonly target: Target | undefined,
    private readonly requester: Requester,
  ) {}

  /** Where there is no target, this throws the reason. */
  private get thread(): Target {
    return this.target ?? identify(0);
  }

  get id(): string | undefined {
    return this.state.name === 'requested' ? this.state.id : undefined;
  }

  /** Why it goes on without a reservation. */
  get fallback(): Fallback | undefined {
    return this.state.name === 'fell-back' ? this.state.fallback : undefined;
  }

  /** Its request, unless that has been ended. */
  get request(): ReservationRequest | undefined {
    return this.id === undefined ? undefined : stateOf(this.thread).requests[this.id];
  }

  /** Whether it has ever had a request. */
  get hasRequested(): boolean {
    return this.state.name !== 'idle' && this.state.name !== 'fell-back';
  }

  get status(): ReservationStatus {
    const { state, target } = this;
    if (state.name === 'released' || state.name === 'cleared' || (target && !isAlive(target))) return 'ended';
    if (state.name === 'fell-back') return state.hasEnded ? 'ended' : 'refused';
    if (!target) return 'ordinary';
    const { reservation, isOutOfPolicy, wasLost } = addon().state(target);
    if (state.name === 'requested' && !this.request) return wasLost ? 'lost' : 'ended';
    return reservation && !isOutOfPolicy ? 'reserved' : 'ordinary';
  }

  /** `start` calls it, so only a holder that makes no request itself needs to. */
  startMeter(): void {
    this.meter = new UsageMeter(this.target);
  }

  /** Runs `steps` after the earlier calls on the same thread, and then waits until the time that they return. */
  async run(steps: Steps<number> | Steps<void>): Promise<void> {
    const effectiveAt = await runSerialized<unknown>([this.target?.tid ?? 0], steps);
    if (typeof effectiveAt === 'number') await runAsync(waitUntilEffective(effectiveAt));
  }

  /** Makes its request. Returns the time from which that holds. */
  *start(request: ReservationRequest, options: FallbackOptions = {}): Steps<number> {
    try {
      return yield* this.prepareAndSet(request);
    } catch (error) {
      publishRefusal(error);
      const fallback = fallbackFor(error, options);
      this.startMeter();
      this.enter({ name: 'fell-back', fallback, wanted: request });
      if (mayPass(fallback)) startPolling(this.askAgainSoon);
      return 0;
    }
  }

  /** `start` for a caller that does not block. It resolves when all of the request holds. */
  async reserve(request: ReservationRequest, options?: FallbackOptions): Promise<void> {
    await this.run(this.start(request, options));
    if (this.hasRequested) await this.requester.whenReady?.(request);
  }

  /** The same for a caller that blocks. It is for that caller, or its parent, to ask again. */
  reserveBlocking(request: ReservationRequest, options: FallbackOptions): void {
    const effectiveAt = runBlocking(this.start(request, options));
    stopPolling(this.askAgainSoon);
    runBlocking(waitUntilEffective(effectiveAt));
  }

  /** For the parent of a worker: takes the state of the worker's own holder. Either can then change or end the request. */
  adopt(state: HolderState): void {
    if (!this.meter) this.startMeter();
    this.enter(state);
    if (this.fallback) warnIfUnexpected(this.fallback);
  }

  /** Asks once more for what was refused for lack of bandwidth. Returns whether it has been granted just now. */
  *askAgain(): Steps<boolean> {
    const { state } = this;
    if (state.name !== 'fell-back' || state.hasEnded || !mayPass(state.fallback)) return false;
    try {
      yield* this.prepareAndSet(state.wanted, { once: true });
    } catch (error) {
      if (!(error instanceof SchedError)) throw error;
      if (error.reason === 'no-such-thread') stopPolling(this.askAgainSoon);
    }
    return !this.fallback;
  }

  private readonly askAgainSoon = (): void => void runSerialized([this.thread.tid], this.askAgain());

  /** For a thread that is not told of a loss, since that needs its own event loop. */
  lookForLoss(): void {
    this.publisher.lookForLoss();
  }

  /**
   * Changes its request, and returns the time from which that holds. If the request was ended or never made, this
   * does nothing, unless `reserveAgain` is set. Only a holder that has never had a request can fall back, and one that
   * was refused for lack of bandwidth then reserves or throws.
   */
  *change(
    request: ReservationRequest,
    options: FallbackOptions & { reserveAgain?: boolean } = {},
  ): Steps<number> {
    if (this.state.name === 'fell-back') {
      if (options.reserveAgain && mayPass(this.fallback)) return yield* this.start(request);
      this.state = { ...this.state, wanted: request };
      return 0;
    }
    if (this.state.name === 'idle') return options.reserveAgain ? yield* this.start(request, options) : 0;
    const { requests, reservation } = stateOf(this.thread);
    const before = this.id === undefined ? undefined : requests[this.id];
    const isNeeded =
      before && reservation ? !stillServes(before, request, reservation.period) : options.reserveAgain;
    if (!isNeeded) return 0;
    try {
      return yield* this.set(request);
    } catch (error) {
      publishRefusal(error);
      throw error;
    }
  }

  /** It can be repeated. With `atAllCosts`, for a loop whose user cannot call again, it needs no free descriptor. */
  *end({ waitForBandwidth = true, atAllCosts = false } = {}): Steps<void> {
    if (this.state.name === 'fell-back') this.enter({ ...this.state, hasEnded: true });
    if (!this.hasRequested) return;
    const { id, request, thread } = this;
    if (id !== undefined) {
      this.publisher.noteLoss();
      if (request) this.meter?.update();
      try {
        yield* this.requester.end(thread, id);
      } catch (error) {
        if (!atAllCosts || !['EMFILE', 'ENFILE'].includes((error as SchedError).code)) throw error;
        yield* endRequestWithoutDescriptors(thread, id);
      }
      this.enter({ name: request ? 'released' : 'cleared' });
    }
    yield* waitForBandwidth ? waitForZeroLag(thread) : waitForSupervisor({ andItsBandwidth: false });
  }

  /** `end` with `atAllCosts`, for a caller that does not block. */
  endAtAllCosts(): Promise<void> {
    return this.run(this.end({ atAllCosts: true }));
  }

  private *prepareAndSet(request: ReservationRequest, { once = false } = {}): Steps<number> {
    const isFirst = this.state.name === 'idle';
    this.requester.prepare(this.thread, request);
    if (isFirst) this.startMeter();
    const askedAt = now();
    const effectiveAt = yield* this.set(request, once);
    if (isFirst && now() - askedAt > EVENT_LOOP_PERIOD) this.startMeter();
    return effectiveAt;
  }

  private *set(request: ReservationRequest, once = false): Steps<number> {
    this.publisher.noteLoss();
    const { id, effectiveAt } = yield* this.requester.set(this.thread, request, { id: this.id, once });
    this.enter({ name: 'requested', id });
    return effectiveAt;
  }

  private enter(state: HolderState): void {
    this.state = state;
    stopPolling(this.askAgainSoon);
    this.publisher.publishChange();
  }
}
