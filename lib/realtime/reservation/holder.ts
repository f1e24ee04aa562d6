// What stands behind each handle that a user holds: one request on one thread. Waiting, falling back
// and ending are written here once, for setDeadline, the loops, reserveEventLoop and DeadlineWorker.
import { channel } from 'node:diagnostics_channel';
import { isMainThread, threadId } from 'node:worker_threads';
import { SchedError } from '../../core/errors.js';
import type { Fallback, TaskRun } from '../../core/run.js';
import { identify, type Target } from '../../linux/host/target.js';
import { runAsync, runBlocking, runSerialized, type Steps, waitUnlessPast } from '../../linux/steps.js';
import { now } from '../../linux/sys/clock.js';
import { Flag, reservedAttr } from '../../linux/sys/syscalls.js';
import { findThreadPool, findV8Helpers } from '../supervisor/helper-threads.js';
import { waitForSupervisor, warnIfReservationIsLost } from '../supervisor/supervisor.js';
import { NO_USAGE, type Usage, UsageMeter } from '../supervisor/usage.js';
import { EVENT_LOOP_PERIOD } from './combine.js';
import { presentParams } from './commit.js';
import { guardProcess, warnIfNiced, watchOverruns } from './guards.js';
import { leaveWithoutDescriptors, MAX_WAIT, waitForZeroLag } from './leave.js';
import { effectiveTime } from './old-deadline.js';
import { lookUp } from './registry.js';
import { deadlineOf, type ReservationRequest, type Timing } from './request.js';
import { settleBeforeSetuid } from './setuid.js';
import { ThreadReservation } from './thread-reservation.js';

/** What to report in place of throwing `error`. It throws it after all, unless `allowed` and the host is to blame. */
export function fallbackFor(error: unknown, allowed: boolean): Fallback {
  if (!allowed || !(error instanceof SchedError)) throw error;
  return { code: error.code, reason: error.reason, message: error.message };
}

const refusalChannel = channel('sched-deadline:refusal');
const published = new WeakSet<SchedError>();

function publishRefusal(error: unknown): void {
  if (!refusalChannel.hasSubscribers || !(error instanceof SchedError) || published.has(error)) return;
  published.add(error);
  refusalChannel.publish(error);
}

/** Unique among all threads and all copies of the package. */
const newHolderId = (): string => `${threadId}:${process.hrtime.bigint()}`;

/** Waits for each of the times from which requests hold, but for none that is too far off. */
export function* waitUntilEffective(...times: number[]): Steps<void> {
  const giveUpAt = now() + MAX_WAIT;
  for (const time of times) yield* waitUnlessPast(time, giveUpAt);
}

/** Whether a ticker's reservation, whose period is `period`, serves it as well after a change as before. */
function stillServes(before: ReservationRequest, after: Timing, period: number): boolean {
  if (before.kind !== 'ticker' || !(before.flags & Flag.RECLAIM)) return false;
  const shares = (timing: Timing): number[] =>
    [timing.runtime, timing.auto?.min ?? 0, timing.auto?.max ?? 0].map((time) => time / deadlineOf(timing));
  const earlier = shares(before);
  // With nothing guaranteed, the period only has to be about as short as the ticker's.
  const shortEnough = period <= deadlineOf(after) * (after.runtime === 0 ? 2 : 1);
  return shortEnough && shares(after).every((share, at) => Math.abs(share - earlier[at]) <= 1e-4 * share);
}

/**
 * Automatic runtimes are one share, so a second ticker with the very same request adds nothing. Their holders have one
 * id between them, and hundreds cost the registry no more than one. These are the holders that may share, with their requests as text.
 */
const sharing = new Map<Holder, string>();

function sharerWhere(matches: (holder: Holder, request: string) => boolean): Holder | undefined {
  for (const [holder, request] of sharing) if (matches(holder, request)) return holder;
  return undefined;
}

/** What a worker tells its parent, whose own holder then acts for the worker's. */
export type HolderReport = Pick<Holder, 'id' | 'fallback'>;

export class Holder {
  /** Why it goes on without a reservation. */
  fallback?: Fallback;
  /** Set once its request has reached the kernel. */
  started = false;
  /** Set once `end` has ended its request, rather than someone else. */
  released = false;
  private meter?: UsageMeter;
  /** Set once the bandwidth for its short deadline has been refused. */
  private ignoresDeadline = false;

  /** Without a `target`, as where threads cannot be identified, it can only fall back. Two holders with one `id` act as one. */
  constructor(
    readonly target: Target | undefined,
    public id = newHolderId(),
  ) {}

  private get thread(): ThreadReservation {
    return new ThreadReservation(this.target ?? identify(0));
  }

  /** Its request, unless that has been ended or cleared. */
  get request(): ReservationRequest | undefined {
    return this.started ? this.thread.requests[this.id] : undefined;
  }

  /** Runs `steps` after the earlier calls on the same thread, and then waits until the time that they return. */
  async run(steps: Steps<number> | Steps<void>): Promise<void> {
    const effectiveAt = await runSerialized<unknown>([this.target?.tid ?? 0], steps);
    if (typeof effectiveAt === 'number') await runAsync(waitUntilEffective(effectiveAt));
  }

  /** Makes its request, or with `mayFallBack` notes why it cannot. Returns the time from which the request holds. */
  *start(request: ReservationRequest, mayFallBack = false): Steps<number> {
    try {
      const { thread } = this;
      if (thread.target.own) guardProcess(request.flags);
      // These come first, so that they are not charged to the new budget.
      // Other threads are told from V8's and the pool's by finding those.
      if (request.boostV8Threads || request.boostOtherThreads) findV8Helpers();
      if (request.kind !== 'direct') warnIfReservationIsLost();
      if (request.kind === 'direct') this.id = thread.directHolder ?? newHolderId();
      if (!this.started) this.meter = new UsageMeter(this.target);
      const asked = now();
      const effectiveAt = yield* this.shareOrSet(request);
      if (!this.started && now() - asked > EVENT_LOOP_PERIOD) this.meter = new UsageMeter(this.target);
      [this.started, this.released] = [true, false];
      if (request.kind !== 'direct') warnIfNiced();
      if (request.kind !== 'direct' && isMainThread) settleBeforeSetuid();
      if (request.boostThreadPool || request.boostOtherThreads) findThreadPool();
      return effectiveAt;
    } catch (error) {
      publishRefusal(error);
      this.begin(fallbackFor(error, mayFallBack));
      return 0;
    }
  }

  /** `start` for a caller that does not block. It resolves when the request holds, and the pool has been asked. */
  async reserve(request: ReservationRequest, mayFallBack = false): Promise<void> {
    await this.run(this.start(request, mayFallBack));
    if ((request.boostThreadPool || request.boostOtherThreads) && this.started) await findThreadPool();
  }

  /** The same for a caller that blocks. */
  reserveBlocking(request: ReservationRequest, mayFallBack: boolean): HolderReport {
    runBlocking(waitUntilEffective(runBlocking(this.start(request, mayFallBack))));
    return { id: this.id, fallback: this.fallback };
  }

  /**
   * Changes its request, and returns the time from which that holds. One that has been cleared, or has never
   * asked, gets a request only with `anew`. Only a first one can fall back.
   */
  *change(request: ReservationRequest, anew = false, mayFallBack = false): Steps<number> {
    const before = this.request;
    if (!before && (!anew || this.fallback)) return 0;
    if (!before) return yield* this.started ? this.set(request) : this.start(request, mayFallBack);
    const period = lookUp(this.thread.target).active?.params.period ?? 0;
    return stillServes(before, request, period) ? 0 : yield* this.set(request);
  }

  /** It can be repeated. With `atAllCosts`, for a loop whose user cannot call again, it needs no free descriptor. */
  *end({ waitForBandwidth = true, atAllCosts = false } = {}): Steps<void> {
    if (!this.started) return;
    const { thread } = this;
    const held = this.request;
    if (held) this.meter?.update();
    this.id = this.idOfItsOwn();
    sharing.delete(this);
    try {
      yield* thread.end(this.id);
    } catch (error) {
      if (!atAllCosts || !['EMFILE', 'ENFILE'].includes((error as SchedError).code)) throw error;
      leaveWithoutDescriptors(thread.target);
    }
    this.released ||= held !== undefined;
    if (held?.kind === 'direct') watchOverruns(thread.target, 0, undefined);
    yield* waitForBandwidth ? waitForZeroLag(thread.target) : waitForSupervisor(false);
  }

  /** `end` with `atAllCosts`, for a caller that does not block. */
  endAtAllCosts(): Promise<void> {
    return this.run(this.end({ atAllCosts: true }));
  }

  readonly usage = (): Usage => {
    // One that has never reserved shows what its thread has from others.
    const held = !this.started || this.request !== undefined;
    if (held) this.meter?.update();
    const params = held && this.target && presentParams(this.target);
    return this.meter?.usage(params ? params.runtime / params.period : 0) ?? NO_USAGE;
  };

  /** What a result says of its reservation. With `alone`, the thread has no other holder, even once this one is cleared. */
  describe(timing: Timing, alone = false): Partial<TaskRun> {
    const { fallback } = this;
    if (fallback)
      return { fallback, ...(timing.auto && { auto: { wanted: 0, refusals: 0, meanRuntime: 0 } }) };
    const held = alone || this.request !== undefined;
    if (held) this.meter?.update();
    const auto = timing.auto && this.meter?.autoRuntime(deadlineOf(timing));
    return { ...auto, ...(auto && !held && !this.released && { runtime: 0 }) };
  }

  /** In place of `start`: for a ticker with no runtime, or for the parent of a worker that has started with the same id. */
  begin(fallback: Fallback | undefined, started = !fallback): this {
    [this.fallback, this.started] = [fallback, started];
    this.meter = new UsageMeter(this.target);
    return this;
  }

  /** While it shares its id, changing or ending that request would be the others' business too. */
  private idOfItsOwn(): string {
    return sharing.has(this) && sharerWhere((it) => it !== this && it.id === this.id)
      ? newHolderId()
      : this.id;
  }

  private *shareOrSet(request: ReservationRequest): Steps<number> {
    if (request.kind !== 'ticker' || !request.auto || request.runtime > 0) return yield* this.set(request);
    const [text, { requests }] = [JSON.stringify(request), this.thread];
    const same = sharerWhere((it, itsText) => itsText === text && it.id in requests);
    const effectiveAt = same ? 0 : yield* this.set(request);
    this.id = (same ?? this).id;
    sharing.set(this, text);
    return effectiveAt;
  }

  private *set(request: ReservationRequest): Steps<number> {
    const { thread } = this;
    const [before, id] = [reservedAttr(thread.target.tid), this.idOfItsOwn()];
    try {
      yield* thread.set(id, this.ignoresDeadline ? { ...request, deadline: undefined } : request);
    } catch (error) {
      publishRefusal(error);
      const paysForDeadline = request.kind === 'ticker' && request.deadline && request.flags & Flag.RECLAIM;
      if (!paysForDeadline || this.ignoresDeadline || (error as SchedError).reason !== 'bandwidth')
        throw error;
      yield* thread.set(id, { ...request, deadline: undefined });
      this.ignoresDeadline = true;
      process.emitWarning(
        "A ticker's runtime is guaranteed within its period only, since within its deadline it would take more " +
          `bandwidth than is free. Lengthen the deadline, or lower the runtime. ${(error as Error).message.split('\n')[0]}`,
      );
    }
    this.id = id;
    sharing.delete(this);
    // A loop does not wait out an old period that is no longer than an event loop's.
    const waits = before && (request.kind === 'direct' || before.period > EVENT_LOOP_PERIOD);
    return waits ? effectiveTime(thread.target.tid, before) : 0;
  }
}
