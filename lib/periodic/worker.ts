// startPeriodic: the blocking loop in a worker thread, as its parent sees it.
import { resolve } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import type { ResourceLimits, Worker, WorkerOptions } from 'node:worker_threads';
import type { Steps } from '../control-flow/steps.js';
import { Check } from '../core/check.js';
import type { Duration } from '../core/duration.js';
import type { DeadlineParams } from '../core/params.js';
import type { TaskRun, TracedTaskRun } from '../core/run.js';
import { guardForWorker, Holder, type Usage } from '../reservation/index.js';
import { WorkerLink } from '../workers/link.js';
import { createState, PERIODIC_KEYS, type PeriodicOptions } from './blocking.js';
import { type LoopHandle, LoopOutcome } from './handle.js';
import { type LoopConfig, readLoopConfig } from './options.js';
import { ENDED, type SharedLoopState } from './shared-state.js';
import type { PeriodicReport, PeriodicThreadInit, StartReport } from './worker-thread.js';

export interface PeriodicWorkerOptions extends PeriodicOptions {
  /** As for a `Worker`: the job's module gets it as `workerData`. */
  workerData?: unknown;
  /** As for a `Worker`: what in `workerData` is to be moved and not copied, such as a `MessagePort`. */
  transferList?: WorkerOptions['transferList'];
  /** As for a `Worker`. By default the young generation is 3 MB, which keeps each collection short. */
  resourceLimits?: ResourceLimits;
}

/** A loop that blocks a worker thread of its own. */
export interface PeriodicWorker<Result extends TaskRun = TaskRun> extends LoopHandle<Result> {
  /** The kernel's id for the thread. It is 0 on a system that has none. */
  readonly tid: number;
  /** The thread itself, for the messages that the job posts to `parentPort`. */
  readonly worker: Worker;
  /** Ends the loop at once, even inside a job that never returns. */
  terminate(): Promise<TaskRun>;
}

/** A young generation this small is collected more often, but each time fits in a job's budget. */
const SMALL_YOUNG_GENERATION: ResourceLimits = { maxYoungGenerationSizeMb: 3 };

/** How long a stopped loop keeps its reservation, and an ended one its thread. */
const GRACE_MS = 200;

type Link = WorkerLink<PeriodicThreadInit, PeriodicReport>;

class LoopThread implements PeriodicWorker {
  readonly #config: LoopConfig;
  readonly #state: SharedLoopState;
  readonly #link: Link;
  /** It acts for the worker's own holder, so that no job waits for a change. */
  readonly #holder: Holder;
  readonly #outcome: LoopOutcome;
  #result?: TaskRun;

  constructor(config: LoopConfig, state: SharedLoopState, link: Link, holder: Holder) {
    [this.#config, this.#state, this.#link, this.#holder] = [config, state, link, holder];
    this.#outcome = new LoopOutcome(config.name, this.#conclude());
  }

  get worker(): Worker {
    return this.#link.worker;
  }

  get tid(): number {
    return this.#link.target?.tid ?? 0;
  }

  get done(): Promise<TaskRun> {
    return this.#outcome.done;
  }

  get usage(): () => Usage {
    return this.#holder.usage;
  }

  stats(): TaskRun {
    const [link, state] = [this.#link, this.#state];
    if (link.failure) throw link.failure.error;
    return (
      this.#result ?? {
        ...state.readLive(this.#config.name, link.target?.tid),
        ...this.#holder.describe(state.timing, true),
      }
    );
  }

  update(params: Partial<DeadlineParams>): Promise<void> {
    return this.#holder.run(this.#change(params));
  }

  pause(): void {
    this.#state.control.pause();
  }

  resume(): void {
    this.#state.control.resume();
  }

  shift(by: Duration): void {
    this.#state.control.shift(by);
  }

  async stop(): Promise<TaskRun> {
    const { done } = this;
    this.#state.control.stop();
    await Promise.race([this.#link.exited, delay(GRACE_MS, undefined, { ref: false })]);
    await this.#link.releaseAndJoin();
    return done;
  }

  async terminate(): Promise<TaskRun> {
    const { done } = this;
    if (!this.#link.failure) this.#result = this.stats();
    this.#state.control.stop();
    this.worker.terminate();
    await this.#link.releaseAndJoin();
    return done;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.stop();
  }

  /** Returns the time from which the change holds. */
  *#change(params: Partial<DeadlineParams>): Steps<number> {
    if (this.#link.failure) throw this.#link.failure.error;
    const timing = this.#state.changed(params, 'blocking-loop');
    const effectiveAt = yield* this.#holder.change(
      { ...this.#config.request, ...timing },
      params.runtime !== undefined,
    );
    this.#state.setTiming(timing);
    return effectiveAt;
  }

  async #conclude(): Promise<TaskRun> {
    const link = this.#link;
    try {
      let report = await link.next();
      for (; 'warning' in report; report = await link.next()) process.emitWarning(report.warning);
      if ('result' in report) this.#result = report.result;
      // The job's module may have left a timer or a socket open.
      setTimeout(() => this.worker.terminate(), GRACE_MS).unref();
    } catch (error) {
      // Neither terminate() nor a job's process.exit(0) is a failure.
      if (!this.#result && (await link.exited) !== 0) link.fail(error);
    }
    await link.exited;
    this.#state.stats[ENDED] = 1;
    await link.releaseAndJoin();
    return this.stats();
  }
}

function moduleUrl(check: Check): string {
  const module = check.value;
  if (module instanceof URL) return module.href;
  if (typeof module === 'string' && module !== '')
    return /^(file|data):/.test(module) ? module : pathToFileURL(resolve(module)).href;
  check.fail("must be a URL or a path, such as new URL('./job.js', import.meta.url)");
  return '';
}

/**
 * Runs the default export of `module` as a periodic job in a new worker thread, where nothing that the
 * rest of the program does can delay it. The loop blocks that thread, so the job must be synchronous.
 * It resolves once the thread is reserved.
 *
 * @throws {SchedError} If an option is bad, or the kernel refuses and `fallback` is not set. It also rejects if `module` fails to load.
 * @example
 * ```ts
 * import { startPeriodic } from 'sched-deadline';
 *
 * // job.js: export default function ({ index }) { ... }
 * const loop = await startPeriodic(new URL('./job.js', import.meta.url), { runtime: 'auto', period: '5ms' });
 * setTimeout(async () => console.log(await loop.stop()), 1000);
 * ```
 */
export function startPeriodic(
  module: URL | string,
  options: PeriodicWorkerOptions & { trace: true },
): Promise<PeriodicWorker<TracedTaskRun>>;
export function startPeriodic(module: URL | string, options: PeriodicWorkerOptions): Promise<PeriodicWorker>;
export async function startPeriodic(
  module: URL | string,
  options: PeriodicWorkerOptions,
): Promise<PeriodicWorker> {
  const check = Check.of(options, 'options');
  if (!check.object([...PERIODIC_KEYS, 'workerData', 'transferList', 'resourceLimits'])) check.finish();
  const config = readLoopConfig(check, 'blocking-loop');
  const url = moduleUrl(Check.of(module, 'module', check));
  const state = createState(check, config);
  guardForWorker(config.request.flags, config.fallback);
  const { workerData, transferList, resourceLimits } = options;
  const link: Link = WorkerLink.start(
    new URL('worker-thread.js', import.meta.url),
    { module: url, config, memory: state.memory },
    { workerData, transferList, resourceLimits: { ...SMALL_YOUNG_GENERATION, ...resourceLimits } },
  );
  const { holderId, fallback } = (await link.next()) as StartReport;
  return new LoopThread(config, state, link, new Holder(link.target, holderId).begin(fallback));
}
