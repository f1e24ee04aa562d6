// startTicker: the loop on the calling thread's event loop.
import { isGeneratorFunction } from 'node:util/types';
import type { Steps } from '../control-flow/steps.js';
import { Check } from '../core/check.js';
import type { Duration } from '../core/duration.js';
import type { DeadlineParams } from '../core/params.js';
import type { Fallback, TaskRun, TracedTaskRun } from '../core/run.js';
import type { Stall } from '../core/stall.js';
import { identifySelf } from '../host/target.js';
import { changeTiming, fallbackFor, Holder, type Usage } from '../reservation/index.js';
import { TickerStalls } from '../stalls/ticker-stalls.js';
import type { ThreadPoolOptions } from '../supervisor/helper-threads.js';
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
import { SharedLoopState } from './shared-state.js';

export interface TickerOptions extends LoopOptions, ThreadPoolOptions {
  /**
   * The CPU time that is guaranteed in each period, such as `'500us'`, or `'auto'` to follow what the
   * thread uses. It pays for everything on this event loop. Without it nothing is reserved, and no privilege is needed.
   */
  runtime?: Duration | 'auto';
  /** Stops the ticker, as `stop` does. If it is aborted already, `startTicker` rejects with its reason. */
  signal?: AbortSignal;
  /**
   * Told why the ticker was behind, about 30 ms after a job has started later than its deadline. That limit
   * is taken as at least 10 ms and at most 50. If it throws, that is a warning, and the ticker goes on.
   */
  onStall?(stall: Stall): unknown;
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
  readonly #config: LoopConfig;
  readonly #job: TickerFunction;
  readonly #signal?: AbortSignal;
  readonly #holder = new Holder(identifySelf());
  readonly #state: SharedLoopState;
  readonly #loop: Loop;
  readonly #current: LoopJob;
  readonly #outcome: LoopOutcome;
  /** When the timer is to fire. */
  readonly #expiry = new Float64Array(1);
  #timer!: Timer;
  #phase: 'starting' | 'waiting' | 'in-call' | 'in-promise' | 'ended' = 'starting';
  #onEnded!: () => void;
  /** Why it runs on plain timers. */
  #timerFallback?: Fallback;
  #failure?: { error: unknown };
  #referenced = true;
  #stalls?: TickerStalls;

  private constructor(config: LoopConfig, job: TickerFunction, signal: AbortSignal | undefined) {
    [this.#config, this.#job, this.#signal] = [config, job, signal];
    this.#state = SharedLoopState.create(config.request);
    [this.#loop, this.#current] = createLoop(config, this.#state, {
      stop: this.#requestStop,
      pause: () => this.pause(),
      resume: () => this.resume(),
      shift: (by) => this.shift(by),
      update: (params) => {
        // Bad parameters throw into the job. A refusal by the kernel comes later, and ends the ticker.
        changeTiming(this.#state.timing, params, 'ticker');
        if (!this.#loop.stopped)
          this.update(params).catch((error) => this.#loop.stopped || this.#fail(error));
      },
    });
    const ended = new Promise<void>((resolve) => {
      this.#onEnded = resolve;
    });
    this.#outcome = new LoopOutcome(
      config.name,
      ended.then(() => this.#conclude()),
    );
  }

  static async start(
    config: LoopConfig,
    job: TickerFunction,
    { signal, onStall }: TickerOptions,
  ): Promise<Ticker> {
    const ticker = new EventLoopTicker(config, job, signal);
    await ticker.#start(onStall);
    return ticker;
  }

  async #start(onStall: TickerOptions['onStall']): Promise<void> {
    const [{ request, fallback, paused }, holder] = [this.#config, this.#holder];
    try {
      this.#timer = openTimerfd(this.#expiry, this.#tick);
    } catch (error) {
      this.#timerFallback = fallbackFor(error, fallback);
      this.#timer = openPlainTimer(this.#expiry, this.#tick);
    }
    try {
      if (request.runtime > 0 || request.auto) await holder.reserve(request, fallback);
      else holder.begin(undefined, false);
      this.#signal?.throwIfAborted();
    } catch (error) {
      this.#timer.close();
      await holder.run(holder.end({ atAllCosts: true }));
      throw error;
    }
    this.#stalls = onStall && new TickerStalls(onStall);
    this.#loop.publishPolicy();
    this.#signal?.addEventListener('abort', this.#requestStop);
    if (paused) this.#setTimer(NEVER);
    else this.resume();
  }

  get usage(): () => Usage {
    return this.#holder.usage;
  }

  get done(): Promise<TaskRun> {
    return this.#outcome.done;
  }

  stats(): TaskRun {
    if (this.#failure) throw this.#failure.error;
    const fallback = this.#timerFallback;
    return {
      ...this.#state.readLive(this.#config.name, 0),
      ...(fallback && { fallback }),
      ...this.#holder.describe(this.#state.timing),
      ...(this.#stalls && { stalls: this.#stalls.stats }),
    };
  }

  update(params: Partial<DeadlineParams>): Promise<void> {
    return this.#holder.run(this.#change(params));
  }

  pause(): void {
    this.#state.control.pause();
    this.#takeCommand();
  }

  resume(): void {
    this.#state.control.resume();
    if (this.#phase === 'starting') {
      this.#phase = 'waiting';
      this.#loop.start(now(), this.#config.duration);
      this.#setTimerForNext();
    } else {
      this.#takeCommand();
    }
  }

  shift(by: Duration): void {
    this.#state.control.shift(by);
    this.#takeCommand();
  }

  stop(): Promise<TaskRun> {
    // A job that awaits this would otherwise wait for itself.
    if (this.#phase === 'in-call') this.#phase = 'waiting';
    this.#requestStop();
    return this.done;
  }

  ref(): this {
    return this.#keepAlive(true);
  }

  unref(): this {
    return this.#keepAlive(false);
  }

  hasRef(): boolean {
    return this.#referenced;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.stop();
  }

  #keepAlive(keep: boolean): this {
    this.#referenced = keep;
    this.#timer.keepAlive(keep);
    return this;
  }

  /** Returns the time from which the change holds. Only the first reservation can fall back. */
  *#change(params: Partial<DeadlineParams>): Steps<number> {
    if (this.#failure) throw this.#failure.error;
    const [holder, timing] = [this.#holder, this.#state.changed(params, 'ticker')];
    const request = { ...this.#config.request, ...timing };
    const anew = params.runtime !== undefined;
    const first = anew && !holder.started && !holder.fallback;
    const effectiveAt = yield* first
      ? holder.start(request, this.#config.fallback)
      : holder.change(request, anew);
    this.#state.setTiming(timing);
    this.#loop.publishPolicy();
    this.#takeCommand();
    return effectiveAt;
  }

  #setTimer(time: number): void {
    this.#expiry[0] = time;
    this.#timer.set();
  }

  /** Between jobs a command is taken at once. In a job, the loop takes it when the job finishes. */
  #takeCommand(): void {
    if (this.#phase !== 'waiting') return;
    this.#loop.takeCommandsNow();
    this.#stalls?.check(this.#loop.behind, this.#loop.deadline);
    this.#setTimerForNext();
  }

  #setTimerForNext(): void {
    const loop = this.#loop;
    if (loop.over) return void this.#end();
    loop.scheduleNext();
    this.#expiry[0] = loop.origin + loop.wakeAt;
    this.#timer.set();
  }

  readonly #tick = (): void => {
    const loop = this.#loop;
    if (this.#phase !== 'waiting') return void this.#setTimer(NEVER);
    loop.clocks.now(loop.clock);
    const isDue = loop.begin();
    this.#stalls?.check(loop.behind, loop.deadline);
    if (!isDue) return void this.#setTimerForNext();
    this.#phase = 'in-call';
    try {
      const result = this.#job(this.#current) as PromiseLike<unknown> | undefined;
      if (typeof result?.then !== 'function') return void this.#finishJob();
      if (this.#phase === 'in-call') this.#phase = 'in-promise';
      this.#setTimer(NEVER);
      result.then(this.#finishJob, this.#fail);
    } catch (error) {
      this.#fail(error);
    }
  };

  readonly #finishJob = (): void => {
    this.#loop.finish();
    if (this.#phase === 'ended') return;
    if (this.#stalls && this.#phase === 'in-promise') this.#stalls.settledAt = this.#loop.clock[0];
    this.#phase = 'waiting';
    this.#setTimerForNext();
  };

  readonly #fail = (error: unknown): void => {
    this.#failure ??= { error };
    this.#state.control.stop();
    this.#end();
  };

  readonly #requestStop = (): void => {
    this.#state.control.stop();
    if (this.#phase === 'starting' || this.#phase === 'waiting') this.#end();
  };

  #end(): void {
    if (this.#phase === 'ended') return;
    this.#phase = 'ended';
    this.#timer.close();
    this.#signal?.removeEventListener('abort', this.#requestStop);
    this.#loop.end();
    this.#onEnded();
  }

  async #conclude(): Promise<TaskRun> {
    this.#stalls?.stop();
    await this.#holder.run(this.#holder.end({ atAllCosts: true }));
    return { ...this.stats(), ...(this.#loop.jobs && { jobs: this.#loop.jobs }) };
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
  if (!check.object([...LOOP_KEYS, 'signal', 'boostThreadPool', 'onStall'])) check.finish();
  const config = readLoopConfig(check, 'ticker');
  const signal = check.at('signal').signal();
  check.at('onStall').callback();
  if (typeof job !== 'function' || isGeneratorFunction(job))
    Check.of(job, 'job', check).fail('must be a function, and not a generator');
  check.finish();
  signal?.throwIfAborted();
  return EventLoopTicker.start(config, job, options);
}
