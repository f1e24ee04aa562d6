// What stands behind each handle that a user holds: one request on one thread. Waiting, falling back
// and ending are written here once, for setDeadline, the loops, reserveEventLoop and DeadlineWorker.
import { isMainThread } from 'node:worker_threads';
import { SchedError } from '../../core/errors.js';
import type { Fallback, TaskRun } from '../../core/run.js';
import { identify, isAlive, type Target } from '../../linux/host/target.js';
import { runAsync, runBlocking, runSerialized, type Steps, waitUnlessPast } from '../../linux/steps.js';
import { addon } from '../../linux/sys/addon.js';
import { now } from '../../linux/sys/clock.js';
import { knownPeriodLimits } from '../../linux/sys/limits.js';
import { deadlineAttr, Flag, packAttr, reservedAttr } from '../../linux/sys/syscalls.js';
import { findThreadPool, findV8Helpers } from '../supervisor/helper-threads.js';
import { publishStatus, type ReservationStatus, statusChannel } from '../supervisor/status.js';
import { waitForSupervisor } from '../supervisor/supervisor.js';
import { NO_USAGE, type Usage, UsageMeter } from '../supervisor/usage.js';
import { keepAsking, stopAsking } from './ask-again.js';
import { EVENT_LOOP_PERIOD, periodicReservation, stillServes } from './combine.js';
import type { Patience } from './enter.js';
import { type FallbackOptions, fallbackFor, mayPass, publishRefusal, warnIfUnexpected } from './fallback.js';
import { guardProcess, stopWatchingOverruns } from './guards.js';
import { MAX_WAIT, waitForZeroLag } from './leave.js';
import { effectiveTime } from './old-deadline.js';
import { deadlineOf, type ReservationRequest, type Timing } from './request.js';
import { endRequest, endRequestWithoutDescriptors, setRequest } from './requests.js';
import { settleBeforeSetuid } from './setuid.js';
import { hasOtherUsers, joinEqualRequest, offerToShare, stopSharing } from './shared-requests.js';
import { fixedLoopOf, stateOf } from './state.js';

/**
 *   idle ─┬─ start ─► requested ─┬─ end ──────────────────────────────────────► released
 *         │                      └─ end, after someone else had ended it ─────► cleared
 *         └─ start, refused, with mayFallBack ────────────────────────────────► fell-back
 *
 * `start` also leads on from the last three, as when a refusal for lack of bandwidth has passed. A request can be ended from outside at any time, as by
 * `clearDeadline`. Its holder stays in `requested` then, and its `request` is undefined.
 */
export type HolderState =
  | { name: 'idle' | 'released' | 'cleared' }
  | { name: 'requested'; id: string }
  | { name: 'fell-back'; fallback: Fallback; wanted: ReservationRequest; hasEnded?: boolean };

/** The search starts the pool, so it is made only where its threads and the others are to be treated differently. */
const needsThreadPool = (request: ReservationRequest): boolean =>
  Boolean(request.boostThreadPool) !== Boolean(request.boostOtherThreads);

/** Waits for each of the times from which requests hold, but for none that is too far off. */
export function* waitUntilEffective(...times: number[]): Steps<void> {
  const giveUpAt = now() + MAX_WAIT;
  for (const time of times) yield* waitUnlessPast(time, giveUpAt);
}

export class Holder {
  state: HolderState = { name: 'idle' };
  /** Called if a refusal has passed. */
  onGranted?: () => void;
  private meter?: UsageMeter;
  /** Set once the bandwidth for a ticker's short deadline has been refused. Its period then stands in for that. */
  private ignoresDeadline = false;
  /** For a blocking loop with a fixed runtime: the thread's requests, as of when it had the thread to itself. */
  private textWhileAlone?: string;

  /** Without a `target`, as where threads cannot be identified, it can only fall back. */
  constructor(readonly target: Target | undefined) {}

  /** For the parent of a worker. Either holder can then change or end the worker's request. */
  static actingFor(target: Target | undefined, state: HolderState): Holder {
    const holder = new Holder(target);
    holder.adopt(state);
    // A blocking loop asks for itself, between its jobs.
    if (state.name === 'fell-back' && mayPass(state.fallback) && state.wanted.kind === 'direct')
      keepAsking(holder);
    holder.startMeter();
    return holder;
  }

  /** Takes the state that the worker's own holder has come to. */
  adopt(state: HolderState): void {
    const before = this.watchedStatus();
    this.state = state;
    if (this.fallback) warnIfUnexpected(this.fallback);
    this.publishChange(before);
  }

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

  get status(): ReservationStatus {
    const { state, target } = this;
    if (state.name === 'released' || state.name === 'cleared' || (target && !isAlive(target))) return 'ended';
    if (state.name === 'fell-back') return state.hasEnded ? 'ended' : 'refused';
    if (!target) return 'ordinary';
    const { reservation, isOutOfPolicy, wasLost } = addon().state(target);
    if (state.name === 'requested' && !this.request) return wasLost ? 'lost' : 'ended';
    return reservation && !isOutOfPolicy ? 'reserved' : 'ordinary';
  }

  /** Its request, unless that has been ended. */
  get request(): ReservationRequest | undefined {
    return this.id === undefined ? undefined : stateOf(this.thread).requests[this.id];
  }

  /** Whether it has ever had a request. */
  private get hasRequested(): boolean {
    return this.state.name !== 'idle' && this.state.name !== 'fell-back';
  }

  /** `usage` counts from here. `start` calls it, so only a ticker with no runtime needs to. */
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
    const before = this.watchedStatus();
    try {
      return yield* this.make(request);
    } catch (error) {
      publishRefusal(error);
      this.state = { name: 'fell-back', fallback: fallbackFor(error, options), wanted: request };
      if (mayPass(this.fallback)) keepAsking(this);
      this.startMeter();
      return 0;
    } finally {
      this.publishChange(before);
    }
  }

  /** Asks once more for what was refused for lack of bandwidth. */
  *askAgain(): Steps<void> {
    const { state } = this;
    if (state.name !== 'fell-back' || state.hasEnded || !mayPass(state.fallback)) return;
    try {
      yield* this.make(state.wanted, { once: true });
    } catch (error) {
      if (!(error instanceof SchedError)) throw error;
      if (error.reason === 'no-such-thread') stopAsking(this);
    }
    if (!this.fallback) this.onGranted?.();
    this.publishChange('refused');
  }

  askAgainSoon(): void {
    void this.run(this.askAgain());
  }

  private *make(request: ReservationRequest, patience?: Patience): Steps<number> {
    const isFirst = !this.meter || this.state.name === 'idle';
    let effectiveAt = 0;
    if (this.join(request)) {
      if (isFirst) this.startMeter();
    } else {
      // These come first, so that they are not charged to the new budget.
      this.prepare(request);
      if (isFirst) this.startMeter();
      const askedAt = now();
      effectiveAt = yield* this.set(request, patience);
      offerToShare(this.id as string, request);
      if (isFirst && now() - askedAt > EVENT_LOOP_PERIOD) this.startMeter();
      if (request.kind !== 'direct' && isMainThread) settleBeforeSetuid();
      if (needsThreadPool(request)) findThreadPool();
    }
    stopAsking(this);
    return effectiveAt;
  }

  /** Reading the status takes syscalls, so it is left out while nobody listens. */
  private watchedStatus(): ReservationStatus | undefined {
    return statusChannel.hasSubscribers ? this.status : undefined;
  }

  private publishChange(before: ReservationStatus | undefined): void {
    const status = this.watchedStatus();
    if (status) publishStatus(this.target?.tid ?? 0, before, status, this.fallback?.reason);
  }

  /** `start` for a caller that does not block. It resolves when the request holds, and the pool has been found. */
  async reserve(request: ReservationRequest, options?: FallbackOptions): Promise<void> {
    await this.run(this.start(request, options));
    if (needsThreadPool(request) && this.hasRequested) await findThreadPool();
  }

  /** The same for a caller that blocks. It is for that caller, or its parent, to ask again. */
  reserveBlocking(request: ReservationRequest, options: FallbackOptions): void {
    const effectiveAt = runBlocking(this.start(request, options));
    stopAsking(this);
    runBlocking(waitUntilEffective(effectiveAt));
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
    const status = before ? undefined : this.watchedStatus();
    const effectiveAt = yield* this.set(request);
    if (status) this.publishChange(status);
    return effectiveAt;
  }

  /**
   * `change` for a blocking loop's own job, whose runtime may be less than that costs. The stored request stays as it
   * is, since `stateOf` takes its timing from the kernel. False if the caller must use `change` after all.
   */
  retime(timing: Timing): boolean {
    const attr = packAttr(deadlineAttr(periodicReservation(timing, knownPeriodLimits())));
    const text = this.textWhileAlone;
    return text !== undefined && addon().retime(attr, text) === 0;
  }

  /** It can be repeated. With `atAllCosts`, for a loop whose user cannot call again, it needs no free descriptor. */
  *end({ waitForBandwidth = true, atAllCosts = false } = {}): Steps<void> {
    const status = this.watchedStatus();
    if (this.state.name === 'fell-back') this.state = { ...this.state, hasEnded: true };
    stopAsking(this);
    if (!this.hasRequested) return this.publishChange(status);
    const { id, request, thread } = this;
    if (id !== undefined) {
      if (request) this.meter?.update();
      try {
        if (!hasOtherUsers(id)) yield* endRequest(thread, id);
      } catch (error) {
        if (!atAllCosts || !['EMFILE', 'ENFILE'].includes((error as SchedError).code)) throw error;
        yield* endRequestWithoutDescriptors(thread, id);
      }
      stopSharing(id);
      this.state = { name: request ? 'released' : 'cleared' };
      if (request?.kind === 'direct') stopWatchingOverruns(thread.tid);
      this.publishChange(status);
    }
    yield* waitForBandwidth ? waitForZeroLag(thread) : waitForSupervisor({ andItsBandwidth: false });
  }

  /** `end` with `atAllCosts`, for a caller that does not block. */
  endAtAllCosts(): Promise<void> {
    return this.run(this.end({ atAllCosts: true }));
  }

  readonly usage = (): Usage => {
    // A holder that has never had a request shows what its thread has from others.
    const showsReservation = !this.hasRequested || this.request !== undefined;
    if (showsReservation) this.meter?.update();
    const reservation = showsReservation ? this.presentReservation() : undefined;
    return (
      this.meter?.usage(this.status, reservation ? reservation.runtime / reservation.period : 0) ?? NO_USAGE
    );
  };

  /** What a result says of its reservation. With `ownsThread`, no other holder can be using the thread. */
  describe(timing: Timing, { ownsThread = false } = {}): Partial<TaskRun> {
    const { fallback } = this;
    if (fallback)
      return { fallback, ...(timing.auto && { auto: { wanted: 0, refusals: 0, meanRuntime: 0 } }) };
    const isHeld = ownsThread || this.request !== undefined;
    if (isHeld) this.meter?.update();
    const auto = timing.auto && this.meter?.autoRuntime(deadlineOf(timing));
    const wasCleared = !isHeld && this.state.name !== 'released';
    return { ...auto, ...(auto && wasCleared && { runtime: 0 }) };
  }

  private presentReservation(): { runtime: number; period: number } | undefined {
    return this.target && isAlive(this.target) ? stateOf(this.target).reservation : undefined;
  }

  private prepare(request: ReservationRequest): void {
    if (this.thread.own) guardProcess(request.flags);
    if (request.boostV8Threads || request.boostOtherThreads) findV8Helpers();
  }

  /** Uses another ticker's equal request, if there is one. That ticker has prepared the process already. */
  private join(request: ReservationRequest): boolean {
    const id = joinEqualRequest(request, this.thread);
    if (id !== undefined) this.state = { name: 'requested', id };
    return id !== undefined;
  }

  private *set(request: ReservationRequest, patience?: Patience): Steps<number> {
    const { tid } = this.thread;
    const before = reservedAttr(tid);
    const isOwnId = this.id !== undefined && request.kind !== 'direct' && !hasOtherUsers(this.id);
    const id = yield* this.setOrDropDeadline(request, isOwnId ? this.id : undefined, patience);
    if (this.id !== undefined) stopSharing(this.id);
    this.state = { name: 'requested', id };
    const after = request.kind === 'blocking-loop' ? stateOf(this.thread) : undefined;
    this.textWhileAlone = after && fixedLoopOf(after.requests) === id ? after.text : undefined;
    // A loop does not wait out an old period that is no longer than an event loop's.
    const waits = before && (request.kind === 'direct' || before.period > EVENT_LOOP_PERIOD);
    return waits ? effectiveTime(tid, before) : 0;
  }

  /** A ticker's short deadline takes more bandwidth. If that is refused, its runtime is guaranteed within its period. */
  private *setOrDropDeadline(request: ReservationRequest, id?: string, patience?: Patience): Steps<string> {
    const withoutDeadline = { ...request, deadline: undefined };
    try {
      return yield* setRequest(this.thread, this.ignoresDeadline ? withoutDeadline : request, id, patience);
    } catch (error) {
      if (!patience?.once) publishRefusal(error);
      const paysForDeadline = request.kind === 'ticker' && request.deadline && request.flags & Flag.RECLAIM;
      if (!paysForDeadline || this.ignoresDeadline || (error as SchedError).reason !== 'bandwidth')
        throw error;
      const givenId = yield* setRequest(this.thread, withoutDeadline, id, patience);
      this.ignoresDeadline = true;
      process.emitWarning(
        "A ticker's runtime is guaranteed within its period only, since within its deadline it would take more " +
          `bandwidth than is free. Lengthen the deadline, or lower the runtime. ${(error as Error).message.split('\n')[0]}`,
      );
      return givenId;
    }
  }
}
