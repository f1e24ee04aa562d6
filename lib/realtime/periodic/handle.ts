// What the caller holds of a loop that runs in the background: a Ticker or a PeriodicWorker.

import type { Duration } from '../../core/duration.js';
import { badInput } from '../../core/errors.js';
import type { DeadlineParams } from '../../core/params.js';
import type { Fallback, TaskRun } from '../../core/run.js';
import type { StallStats } from '../../core/stall.js';
import type { Steps } from '../../linux/steps.js';
import { changeTiming, type Holder, usageOf } from '../reservation/index.js';
import { readReset, type StatsOptions } from '../stalls/watch.js';
import type { Usage } from '../supervisor/usage.js';
import type { LoopCommands } from './control.js';
import { LoopOutcome } from './loop-outcome.js';
import type { LoopConfig } from './options.js';
import { type SharedLoopState, WINDOW_STALL } from './shared-state.js';
import { readWindow, type WindowStart } from './window.js';

/** A loop that is running. `Result` is what it ends with. `await using` stops it. */
export interface LoopHandle<Result extends TaskRun = TaskRun> extends LoopCommands, AsyncDisposable {
  /** The final statistics, once the loop has ended and its bandwidth is free. It rejects with a job's error. */
  readonly done: Promise<Result>;
  /** Where its times count from, on the clock of `process.hrtime.bigint()`. 0n while it has been paused from the start. */
  readonly origin: bigint;
  /** Why it runs without its guarantee, if it does. */
  readonly fallback: Fallback | undefined;
  /** The statistics so far, or since the last `reset`. `done` has the whole run. It throws a job's error, if one has ended the loop. */
  stats(options?: StatsOptions): TaskRun;
  /** The CPU time that the loop's thread has used, against what it has reserved. */
  usage(): Usage;
  /** Changes the given parameters, and resolves when they hold. A new period counts from a job, so the phase is kept. */
  update(params: Partial<DeadlineParams>): Promise<void>;
  /** Ends the loop when the present job has finished, and gives what `done` gives. Do not await it inside a job. */
  stop(): Promise<Result>;
  /** Keeps the process alive while the loop lasts. This is the default. */
  ref(): this;
  /** Lets the process end while the loop lasts. */
  unref(): this;
  /** Whether it keeps the process alive. */
  hasRef(): boolean;
}

/** How long a job is waited for once its loop is aborted, and a worker's thread once its loop has ended. */
export const GRACE_MS = 200;

/** What a ticker and a worker's loop have in common. */
export abstract class BackgroundLoop {
  abstract readonly finished: Promise<TaskRun>;
  abstract readonly failure: { error: unknown } | undefined;

  constructor(
    readonly config: LoopConfig,
    readonly state: SharedLoopState,
    readonly holder: Holder,
  ) {}

  get fallback(): Fallback | undefined {
    return this.holder.fallback;
  }

  /** Returns the time from which the change holds. */
  *change(params: Partial<DeadlineParams>): Steps<number> {
    const { config, holder, state } = this;
    const timing = changeTiming(state.timing, params, config.request.kind);
    if (state.ended) throw badInput('The loop has ended, so it cannot be updated. Start a new one.');
    const options = { reserveAgain: params.runtime !== undefined, mayFallBack: config.fallback };
    const effectiveAt = yield* holder.change({ ...config.request, ...timing }, options);
    state.setTiming(timing);
    return effectiveAt;
  }

  /** Called after a pause, a resume or a shift. */
  takeCommand?(): void;
  stallsInWindow?(reset: boolean): StallStats | undefined;
  abstract stats(): TaskRun;
  abstract keepAlive(keep: boolean): void;
  abstract stop(): Promise<TaskRun>;
  /** The same, but it gives up on a job that is not over within `GRACE_MS`. */
  abstract abort(): void;
}

export class Handle implements LoopHandle {
  readonly #loop: BackgroundLoop;
  readonly #outcome: LoopOutcome<TaskRun>;
  #referenced = true;
  #windowStart?: WindowStart;

  constructor(loop: BackgroundLoop, signal: AbortSignal | undefined) {
    this.#loop = loop;
    this.#outcome = new LoopOutcome(loop.config.name, loop.finished);
    const abort = (): void => loop.abort();
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);
    loop.finished.catch(() => {}).then(() => signal?.removeEventListener('abort', abort));
  }

  get done(): Promise<TaskRun> {
    return this.#outcome.done;
  }

  get origin(): bigint {
    return this.#loop.state.origin;
  }

  get fallback(): Fallback | undefined {
    return this.#loop.fallback;
  }

  get usage(): () => Usage {
    return () => usageOf(this.#loop.holder);
  }

  stats(options?: StatsOptions): TaskRun {
    const reset = readReset(options);
    const loop = this.#loop;
    this.#outcome.throwIfFailed(loop.failure);
    if (!reset && !this.#windowStart) return loop.stats();
    const { figures, end } = readWindow(loop.stats(), loop.state, this.#windowStart);
    const stalls = loop.stallsInWindow?.(reset);
    if (reset) {
      this.#windowStart = end;
      loop.state.stats[WINDOW_STALL] = 0;
    }
    return { ...figures, ...(stalls && { stalls }) };
  }

  async update(params: Partial<DeadlineParams>): Promise<void> {
    this.#outcome.throwIfFailed(this.#loop.failure);
    await this.#loop.holder.run(this.#loop.change(params));
  }

  pause(): void {
    this.#loop.state.control.pause();
    this.#loop.takeCommand?.();
  }

  resume(): void {
    this.#loop.state.control.resume();
    this.#loop.takeCommand?.();
  }

  shift(by: Duration): void {
    this.#loop.state.control.shift(by);
    this.#loop.takeCommand?.();
  }

  stop(): Promise<TaskRun> {
    return this.#outcome.track(this.#loop.stop());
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
    this.#loop.keepAlive(keep);
    return this;
  }
}
