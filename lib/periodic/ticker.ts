// startTicker: the loop on the calling thread's event loop.
import { isGeneratorFunction } from 'node:util/types';
import { runAsync, runSerialized, type Steps, waitUnlessPast } from '../control-flow/steps.js';
import { Check } from '../core/check.js';
import type { Duration } from '../core/duration.js';
import type { DeadlineParams } from '../core/params.js';
import type { Fallback, TaskRun, TracedTaskRun } from '../core/run.js';
import {
  Claim,
  changeTiming,
  claimTiming,
  fallbackFor,
  identifySelf,
  MAX_WAIT,
  shareOf,
  type Timing,
  type Usage,
  usageMeter,
} from '../reservation/index.js';
import type { Timer } from '../sys/addon.js';
import { now } from '../sys/clock.js';
import { openPlainTimer, openTimerfd } from '../sys/timer.js';
import { type LoopHandle, LoopOutcome } from './handle.js';
import type { Loop } from './loop.js';
import {
  createLoop,
  LOOP_KEYS,
  type LoopConfig,
  type LoopJob,
  type LoopOptions,
  readLoopConfig,
} from './options.js';
import { RuntimeFollower } from './runtime-follower.js';
import { SharedLoopState } from './shared-state.js';

export interface TickerOptions extends LoopOptions {
  /**
   * The CPU time that is guaranteed in each period, such as `'500us'`, or `'auto'` to follow what the
   * thread uses. It pays for everything on this event loop. Without it nothing is reserved, and no privilege is needed.
   */
  runtime?: Duration | 'auto';
  /** Stops the ticker, as `stop` does. If it is aborted already, `startTicker` rejects with its reason. */
  signal?: AbortSignal;
}

/** A ticker's job. If it returns a promise, the job is finished when that settles. */
export type TickerFunction = (job: LoopJob) => unknown;

/** A loop on this thread's event loop. */
export interface Ticker<Result extends TaskRun = TaskRun> extends LoopHandle<Result> {
  /** Keeps the process alive while the ticker lasts. This is the default. */
  ref(): this;
  /** Lets the process end while the ticker lasts. */
  unref(): this;
  /** Whether it keeps the process alive. */
  hasRef(): boolean;
}

const NEVER = Number.POSITIVE_INFINITY;

class EventLoopTicker implements Ticker {
  usage!: () => Usage;
  private readonly self = identifySelf();
  private readonly claim: Claim;
  private readonly state: SharedLoopState;
  private readonly loop: Loop;
  private readonly current: LoopJob;
  private readonly outcome: LoopOutcome;
  /** When the timer is to fire. */
  private readonly expiry = new Float64Array(1);
  private timer!: Timer;
  private phase: 'starting' | 'waiting' | 'in-call' | 'in-promise' | 'ended' = 'starting';
  private onEnded!: () => void;
  private fallback?: Fallback;
  private refused = false;
  private failure?: { error: unknown };
  private referenced = true;

  constructor(
    private readonly config: LoopConfig,
    private readonly job: TickerFunction,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.claim = new Claim(config.boostV8Threads);
    this.state = SharedLoopState.create(config.timing);
    [this.loop, this.current] = createLoop(config, this.state, {
      stop: this.requestStop,
      pause: () => this.pause(),
      resume: () => this.resume(),
      shift: (by) => this.shift(by),
      update: (params) => {
        // Bad parameters throw into the job. A refusal by the kernel comes later, and ends the ticker.
        changeTiming(this.state.timing, params);
        if (!this.loop.stopped) this.update(params).catch((error) => this.loop.stopped || this.fail(error));
      },
    });
    const ended = new Promise<void>((resolve) => {
      this.onEnded = resolve;
    });
    this.outcome = new LoopOutcome(
      config.name,
      ended.then(() => this.conclude()),
    );
  }

  async start(): Promise<void> {
    const { config, signal } = this;
    try {
      this.timer = openTimerfd(this.expiry, this.tick);
    } catch (error) {
      this.fallback = fallbackFor(error, config.fallback);
      this.timer = openPlainTimer(this.expiry, this.tick);
    }
    try {
      await runAsync(waitUnlessPast(await this.serialized(this.reserve(config.timing)), now() + MAX_WAIT));
      signal?.throwIfAborted();
    } catch (error) {
      this.timer.close();
      await this.serialized(this.claim.end(true));
      throw error;
    }
    if (config.timing.auto && !this.refused)
      this.loop.runtimeFollower = new RuntimeFollower(this.state, this.claim, (timing) =>
        shareOf(timing, config.flags),
      );
    this.usage = usageMeter(this.self);
    this.loop.publishPolicy();
    signal?.addEventListener('abort', this.requestStop);
    if (config.paused) this.setTimer(NEVER);
    else this.resume();
  }

  get done(): Promise<TaskRun> {
    return this.outcome.done;
  }

  stats(): TaskRun {
    if (this.failure) throw this.failure.error;
    return { ...this.state.readLive(this.config.name, 0), ...(this.fallback && { fallback: this.fallback }) };
  }

  async update(params: Partial<DeadlineParams>): Promise<void> {
    const effectiveAt = await this.serialized(this.change(params));
    await runAsync(waitUnlessPast(effectiveAt, now() + MAX_WAIT));
  }

  pause(): void {
    this.state.control.pause();
    this.takeCommand();
  }

  resume(): void {
    this.state.control.resume();
    if (this.phase === 'starting') {
      this.phase = 'waiting';
      this.loop.start(now(), this.config.duration);
      this.setTimerForNext();
    } else {
      this.takeCommand();
    }
  }

  shift(by: Duration): void {
    this.state.control.shift(by);
    this.takeCommand();
  }

  stop(): Promise<TaskRun> {
    // A job that awaits this would otherwise wait for itself.
    if (this.phase === 'in-call') this.phase = 'waiting';
    this.requestStop();
    return this.done;
  }

  ref(): this {
    return this.keepAlive(true);
  }

  unref(): this {
    return this.keepAlive(false);
  }

  hasRef(): boolean {
    return this.referenced;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.stop();
  }

  private keepAlive(keep: boolean): this {
    this.referenced = keep;
    this.timer.keepAlive(keep);
    return this;
  }

  private serialized<T>(steps: Steps<T>): Promise<T> {
    return runSerialized([this.self?.tid ?? 0], steps);
  }

  /** Returns the time from which `timing` holds. Only the first reservation can fall back. */
  private *reserve(timing: Timing): Steps<number> {
    if (timing.runtime === 0 || this.refused) return 0;
    try {
      return yield* claimTiming(this.claim, timing, this.config.flags);
    } catch (error) {
      this.fallback = fallbackFor(error, this.config.fallback && this.claim.runtime === 0);
      this.refused = true;
      return 0;
    }
  }

  private *change(params: Partial<DeadlineParams>): Steps<number> {
    if (this.failure) throw this.failure.error;
    const timing = this.state.changed(params);
    const effectiveAt = yield* this.reserve(timing);
    this.state.setTiming(timing, effectiveAt);
    this.loop.publishPolicy();
    this.takeCommand();
    return effectiveAt;
  }

  private setTimer(time: number): void {
    this.expiry[0] = time;
    this.timer.set();
  }

  /** Between jobs a command is taken at once. In a job, the loop takes it when the job finishes. */
  private takeCommand(): void {
    if (this.phase !== 'waiting') return;
    this.loop.takeCommandsNow();
    this.setTimerForNext();
  }

  private setTimerForNext(): void {
    const { loop } = this;
    if (loop.over) return void this.end();
    loop.scheduleNext();
    this.expiry[0] = loop.origin + loop.wakeAt;
    this.timer.set();
  }

  private readonly tick = (): void => {
    const { loop } = this;
    if (this.phase !== 'waiting') return void this.setTimer(NEVER);
    loop.clocks.now(loop.clock);
    if (!loop.begin()) return void this.setTimerForNext();
    this.phase = 'in-call';
    try {
      const result = this.job(this.current) as PromiseLike<unknown> | undefined;
      if (typeof result?.then !== 'function') return void this.finishJob();
      if (this.phase === 'in-call') this.phase = 'in-promise';
      this.setTimer(NEVER);
      result.then(this.finishJob, this.fail);
    } catch (error) {
      this.fail(error);
    }
  };

  private readonly finishJob = (): void => {
    this.loop.finish();
    if (this.phase === 'ended') return;
    this.phase = 'waiting';
    this.setTimerForNext();
  };

  private readonly fail = (error: unknown): void => {
    this.failure ??= { error };
    this.state.control.stop();
    this.end();
  };

  private readonly requestStop = (): void => {
    this.state.control.stop();
    if (this.phase === 'starting' || this.phase === 'waiting') this.end();
  };

  private end(): void {
    if (this.phase === 'ended') return;
    this.phase = 'ended';
    this.timer.close();
    this.signal?.removeEventListener('abort', this.requestStop);
    this.loop.end();
    this.onEnded();
  }

  private async conclude(): Promise<TaskRun> {
    await this.serialized(this.claim.end(true));
    return { ...this.stats(), ...(this.loop.jobs && { jobs: this.loop.jobs }) };
  }
}

/**
 * Calls `job` on this thread's event loop, once in each period, like a `setInterval` that never drifts.
 * Sockets, timers and promises work as usual, and the job may be async. With a `runtime` it also
 * reserves the thread, so that the jobs are on time however busy the machine is.
 *
 * @throws {SchedError} If an option is bad, or the kernel refuses and `fallback` is not set. A job's error rejects `done`.
 * @example
 * ```ts
 * import { startTicker } from 'sched-deadline';
 *
 * const ticker = await startTicker({ period: '60Hz', runtime: 'auto', fallback: true }, ({ index }) => {
 *   // One step of a game.
 * });
 * setTimeout(async () => console.log(await ticker.stop()), 1000);
 * ```
 */
export function startTicker(
  options: TickerOptions & { trace: true },
  job: TickerFunction,
): Promise<Ticker<TracedTaskRun>>;
export function startTicker(options: TickerOptions, job: TickerFunction): Promise<Ticker>;
export async function startTicker(options: TickerOptions, job: TickerFunction): Promise<Ticker> {
  const check = Check.of(options, 'options');
  if (!check.object([...LOOP_KEYS, 'signal'])) check.finish();
  const config = readLoopConfig(check, true);
  const signal = check.at('signal').signal();
  if (typeof job !== 'function' || isGeneratorFunction(job))
    Check.of(job, 'job', check).fail('must be a function, and not a generator');
  check.finish();
  signal?.throwIfAborted();
  const ticker = new EventLoopTicker(config, job, signal);
  await ticker.start();
  return ticker;
}
