// Drives a ticker's loop from the thread's timer queue.

import { formatDuration, MS } from '../../core/duration.js';
import type { DeadlineParams } from '../../core/params.js';
import type { Fallback, TaskRun } from '../../core/run.js';
import type { StallStats } from '../../core/stall.js';
import { show } from '../../core/text.js';
import { identifySelf } from '../../linux/host/target.js';
import type { Steps } from '../../linux/steps.js';
import { changeTiming, describeHolder, fallbackFor, Holder } from '../reservation/index.js';
import { TickerStalls } from '../stalls/ticker-stalls.js';
import { QueuedTimer, SHARED_WAKE_UP } from '../timers/queue.js';
import { BackgroundLoop, GRACE_MS } from './handle.js';
import type { Loop } from './loop.js';
import { createLoop, type LoopConfig, type LoopJob } from './options.js';
import { SharedLoopState } from './shared-state.js';
import type { TickerFunction, TickerOptions } from './ticker-options.js';
import { TickerRequester } from './ticker-requester.js';

/** `stop()` warns once it has waited for a job for as long as the job's deadline, within these bounds. */
const LEAST_STOP_WAIT_MS = 1000;
const MOST_STOP_WAIT_MS = 60_000;

export class EventLoopDriver extends BackgroundLoop {
  readonly finished: Promise<TaskRun>;
  failure: { error: unknown } | undefined;
  private readonly loop: Loop;
  private readonly current: LoopJob;
  private readonly timer = new QueuedTimer(this.tick.bind(this), SHARED_WAKE_UP, 'Ticker');
  private phase: 'starting' | 'waiting' | 'in-call' | 'in-promise' | 'ended' = 'starting';
  private onEnded!: () => void;
  private timerFallback?: Fallback;
  private stalls?: TickerStalls;
  /** Set after an abort, to give up on the job in progress. */
  private grace?: NodeJS.Timeout;
  private stopWarning?: NodeJS.Timeout;

  constructor(
    config: LoopConfig,
    private readonly job: TickerFunction,
    private readonly options: Pick<TickerOptions, 'onError' | 'onStall' | 'signal'>,
  ) {
    super(
      config,
      SharedLoopState.createLocal(config.request),
      new Holder(identifySelf(), new TickerRequester()),
    );
    if (config.paused) this.state.control.pause();
    const own = { stop: () => this.requestStop(), update: this.updateFromJob.bind(this) };
    const { loop, current } = createLoop(config, this.state, own, () => this.takeCommand());
    this.loop = loop;
    this.current = current;
    this.finished = new Promise<void>((resolve) => {
      this.onEnded = resolve;
    }).then(() => this.conclude());
  }

  async start(): Promise<void> {
    const { holder, options, timer } = this;
    const { request, fallback: mayFallBack } = this.config;
    try {
      this.timerFallback = timer.imprecise && fallbackFor(timer.imprecise, { mayFallBack });
      if (request.runtime > 0 || request.auto) await holder.reserve(request, { mayFallBack });
      else holder.startMeter();
      options.signal?.throwIfAborted();
    } catch (error) {
      timer.close();
      await holder.endAtAllCosts();
      throw error;
    }
    this.stalls = options.onStall && new TickerStalls(options.onStall);
    this.takeCommand();
  }

  override get fallback(): Fallback | undefined {
    return this.holder.fallback ?? this.timerFallback;
  }

  stats(): TaskRun {
    const { config, fallback, holder, stalls, state } = this;
    if (this.phase !== 'ended') this.loop.publishPolicy();
    const run = { ...state.readLive(config.name, 0), ...describeHolder(holder, state.timing) };
    return { ...run, ...(fallback && { fallback }), ...(stalls && { stalls: stalls.stats }) };
  }

  override stallsInWindow(reset: boolean): StallStats | undefined {
    return this.stalls?.inWindow(reset);
  }

  override *change(params: Partial<DeadlineParams>): Steps<number> {
    const effectiveAt = yield* super.change(params);
    this.loop.publishPolicy();
    this.takeCommand();
    return effectiveAt;
  }

  /** Between jobs a command is taken at once. In a job, the loop takes it when the job finishes. */
  override takeCommand(): void {
    const { config, loop } = this;
    if (this.phase === 'starting' && (config.startAt || !this.state.paused)) {
      this.phase = 'waiting';
      loop.start(config.startAt, config.duration);
    } else if (this.phase === 'waiting') {
      loop.takeCommandsNow();
      this.stalls?.check(loop);
    }
    if (this.phase === 'waiting') this.setTimer();
  }

  keepAlive(keep: boolean): void {
    this.timer.keepAlive(keep);
  }

  async stop(): Promise<TaskRun> {
    const fromJob = this.phase === 'in-call';
    this.requestStop();
    // Once the call has returned: an async job may be awaiting this, and `finished` waits for that job.
    await undefined;
    if (this.phase !== 'in-promise') return this.finished;
    if (fromJob) return this.stats();
    this.warnIfJobDoesNotEnd();
    return this.finished;
  }

  /** After a job's first `await`, a call of `stop` from that job cannot be told from one from outside. */
  private warnIfJobDoesNotEnd(): void {
    const waitMs = Math.min(Math.max(LEAST_STOP_WAIT_MS, this.loop.deadline / MS), MOST_STOP_WAIT_MS);
    const message = `stop() has waited ${formatDuration(waitMs * MS)} for a job of the ticker ${show(this.config.name)} to end. If that job awaits ticker.stop(), each waits for the other for ever. In a job, call the stop that is passed to the job.`;
    this.stopWarning ??= setTimeout(() => process.emitWarning(message), waitMs).unref();
  }

  abort(): void {
    this.requestStop();
    if (this.phase !== 'ended') this.grace = setTimeout(() => this.end(), GRACE_MS);
  }

  /** Bad parameters throw into the job. A refusal by the kernel comes later. */
  private updateFromJob(params: Partial<DeadlineParams>): void {
    changeTiming(this.state.timing, params, 'ticker');
    if (!this.loop.stopped)
      this.holder.run(this.change(params)).catch((error) => this.loop.stopped || this.report(error));
  }

  private setTimer(): void {
    const { loop, timer } = this;
    if (loop.over) return void this.end();
    loop.scheduleNext();
    timer.time = loop.origin + loop.wakeAt;
    timer.set();
  }

  private tick(): void {
    const { loop } = this;
    loop.clocks.now(loop.clock);
    const isDue = loop.begin();
    this.stalls?.check(loop);
    if (!isDue) return void this.setTimer();
    this.phase = 'in-call';
    try {
      const result = this.job(this.current) as PromiseLike<unknown> | undefined;
      if (typeof result?.then === 'function') return void this.awaitJob(result);
    } catch (error) {
      this.report(error);
    }
    this.finishJob();
  }

  private awaitJob(result: PromiseLike<unknown>): void {
    this.phase = 'in-promise';
    if (this.stalls) this.stalls.settledAt = Number.POSITIVE_INFINITY;
    const finish = (): void => this.finishJob();
    Promise.resolve(result).then(finish, (error) => {
      this.report(error);
      finish();
    });
  }

  private finishJob(): void {
    if (this.phase === 'ended') return;
    this.loop.finish();
    if (this.stalls && this.phase === 'in-promise') this.stalls.settledAt = this.loop.clock[0];
    this.phase = 'waiting';
    this.setTimer();
  }

  /** Gives a job's error to `onError`. Without that, or if that fails too, the error ends the ticker. */
  private report(error: unknown): void {
    const { onError } = this.options;
    if (!onError) return void this.fail(error);
    try {
      Promise.resolve(onError(error, this.current)).catch((thrown) => this.fail(thrown));
    } catch (thrown) {
      this.fail(thrown);
    }
  }

  private fail(error: unknown): void {
    if (this.phase !== 'ended') this.failure = { error };
    // Its result has been given, so this is the only way left to tell.
    else if ((error as Error)?.name !== 'AbortError' && error !== this.options.signal?.reason)
      process.emitWarning(
        `A job of the ticker ${show(this.config.name)} failed after that had ended: ${(error as Error)?.stack ?? show(error)}`,
      );
    this.state.control.stop();
    this.end();
  }

  private requestStop(): void {
    if (this.phase !== 'ended') this.loop.publishPolicy();
    this.state.control.stop();
    if (this.phase === 'starting' || this.phase === 'waiting') this.end();
  }

  private end(): void {
    if (this.phase === 'ended') return;
    this.phase = 'ended';
    clearTimeout(this.grace);
    clearTimeout(this.stopWarning);
    this.timer.close();
    this.loop.end();
    this.stalls?.check(this.loop);
    this.onEnded();
  }

  private async conclude(): Promise<TaskRun> {
    this.stalls?.stop();
    await this.holder.endAtAllCosts();
    if (this.failure) throw this.failure.error;
    return { ...this.stats(), ...(this.loop.jobs && { jobs: this.loop.jobs }) };
  }
}
