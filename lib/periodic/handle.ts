// What the caller holds of a loop that runs in the background: a Ticker or a PeriodicWorker.

import { LoopOutcome } from '../control-flow/loop-outcome.js';
import type { Steps } from '../control-flow/steps.js';
import type { Duration } from '../core/duration.js';
import type { DeadlineParams } from '../core/params.js';
import type { Fallback, TaskRun } from '../core/run.js';
import type { Holder } from '../reservation/index.js';
import type { Usage } from '../supervisor/usage.js';
import type { LoopCommands } from './control.js';
import type { SharedLoopState } from './shared-state.js';

/** A loop that is running. `Result` is what it ends with. `await using` stops it. */
export interface LoopHandle<Result extends TaskRun = TaskRun> extends LoopCommands, AsyncDisposable {
  /** The final statistics, once the loop has ended and its bandwidth is free. It rejects with a job's error. */
  readonly done: Promise<Result>;
  /** Where its times count from, on the clock of `process.hrtime.bigint()`. 0n while it has been paused from the start. */
  readonly origin: bigint;
  /** Why it runs without its guarantee, if it does. */
  readonly fallback: Fallback | undefined;
  /** The statistics so far. It throws a job's error, if one has ended the loop. */
  stats(): TaskRun;
  /** The CPU time that the loop's thread has used, against what it has reserved. */
  usage(): Usage;
  /** Changes the given parameters, and resolves when they hold. A new period counts from a job, so the phase is kept. */
  update(params: Partial<DeadlineParams>): Promise<void>;
  /** Ends the loop when the present job has finished. It gives what `done` gives. */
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

/** What differs between the two kinds of loop. */
export interface BackgroundLoop {
  readonly state: SharedLoopState;
  readonly holder: Holder;
  readonly finished: Promise<TaskRun>;
  readonly failure?: { error: unknown };
  readonly fallback?: Fallback;
  stats(): TaskRun;
  /** Returns the time from which the change holds. */
  change(params: Partial<DeadlineParams>): Steps<number>;
  /** Called after a pause, a resume or a shift. */
  takeCommand?(): void;
  keepAlive(keep: boolean): void;
  stop(): Promise<TaskRun>;
  /** The same, but it gives up on a job that is not over within `GRACE_MS`. */
  abort(): void;
}

export class Handle implements LoopHandle {
  readonly #loop: BackgroundLoop;
  readonly #outcome: LoopOutcome;
  readonly #done: Promise<TaskRun>;
  #referenced = true;

  constructor(name: string, loop: BackgroundLoop, signal: AbortSignal | undefined) {
    this.#loop = loop;
    this.#outcome = new LoopOutcome(name);
    this.#done = this.#outcome.track(loop.finished);
    const abort = (): void => loop.abort();
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);
    loop.finished.catch((error) => this.#outcome.reportUnlessAsked(error));
    loop.finished.catch(() => {}).then(() => signal?.removeEventListener('abort', abort));
  }

  get done(): Promise<TaskRun> {
    return this.#done;
  }

  get origin(): bigint {
    return this.#loop.state.origin;
  }

  get fallback(): Fallback | undefined {
    return this.#loop.fallback;
  }

  get usage(): () => Usage {
    return this.#loop.holder.usage;
  }

  stats(): TaskRun {
    this.#throwFailure();
    return this.#loop.stats();
  }

  async update(params: Partial<DeadlineParams>): Promise<void> {
    this.#throwFailure();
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

  #throwFailure(): void {
    if (!this.#loop.failure) return;
    this.#outcome.noteAsked();
    throw this.#loop.failure.error;
  }
}
