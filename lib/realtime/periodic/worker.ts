// startPeriodic: the blocking loop in a worker thread, as its parent sees it.

import { resolve } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import type { ResourceLimits, Worker, WorkerOptions } from 'node:worker_threads';
import { Check } from '../../core/check.js';
import type { TaskRun, TracedTaskRun } from '../../core/run.js';
import { periodicThread } from '../../package-files.js';
import { describeHolder, guardForWorker, Holder, type HolderState } from '../reservation/index.js';
import { WorkerLink } from '../workers/link.js';
import { createState, PERIODIC_KEYS, type PeriodicOptions } from './blocking.js';
import { BlockingRequester } from './blocking-requester.js';
import { BackgroundLoop, GRACE_MS, Handle, type LoopHandle } from './handle.js';
import { type LoopConfig, readLoopConfig } from './options.js';
import { ENDED, type SharedLoopState } from './shared-state.js';
import type { PeriodicReport, PeriodicThreadInit } from './worker-thread.js';

export interface PeriodicWorkerOptions extends PeriodicOptions {
  /** As for a `Worker`: the job's module gets it as `workerData`. */
  workerData?: unknown;
  /** As for a `Worker`: what in `workerData` is to be moved and not copied, such as a `MessagePort`. */
  transferList?: WorkerOptions['transferList'];
  /** As for a `Worker`. By default the young generation is 3 MB, which keeps each collection short. */
  resourceLimits?: ResourceLimits;
  /** Stops the loop, and terminates a job that has not returned within 200 ms. If it is aborted already, the call rejects with its reason. */
  signal?: AbortSignal;
}

/** A loop that blocks a worker thread of its own. `await using` stops it. `Result` is a `TaskRun`. */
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

type Link = WorkerLink<PeriodicThreadInit, PeriodicReport>;

class LoopThread extends BackgroundLoop {
  readonly finished: Promise<TaskRun>;
  private result?: TaskRun;

  /** `holder` acts for the worker's own, so that no job waits for a change. */
  constructor(
    config: LoopConfig,
    state: SharedLoopState,
    holder: Holder,
    readonly link: Link,
  ) {
    super(config, state, holder);
    this.finished = this.conclude();
  }

  get failure(): Link['failure'] {
    return this.link.failure;
  }

  stats(): TaskRun {
    if (this.result) return this.result;
    const { config, holder, link, state } = this;
    return {
      ...state.readLive(config.name, link.target?.tid),
      ...describeHolder(holder, state.timing, { ownsThread: true }),
    };
  }

  keepAlive(keep: boolean): void {
    this.link.worker[keep ? 'ref' : 'unref']();
  }

  async stop(): Promise<TaskRun> {
    await this.askToStop();
    await this.link.releaseAndJoin();
    return this.finished;
  }

  abort(): void {
    // An error reaches the user through `finished`.
    this.askToStop().then((exited) => (exited ? undefined : this.terminate().catch(() => {})));
  }

  async terminate(): Promise<TaskRun> {
    this.result = this.stats();
    this.state.control.stop();
    this.link.worker.terminate();
    await this.link.releaseAndJoin();
    return this.finished;
  }

  /** Resolves with whether the thread has ended in time. */
  private askToStop(): Promise<boolean> {
    // The process must not end under a caller who awaits the result.
    this.keepAlive(true);
    this.state.control.stop();
    return Promise.race([this.link.exited.then(() => true), delay(GRACE_MS, false, { ref: false })]);
  }

  private async conclude(): Promise<TaskRun> {
    const { link } = this;
    try {
      let report = await link.next();
      for (; !('result' in report); report = await link.next()) {
        if ('warning' in report) process.emitWarning(report.warning);
        else this.holder.adopt(report);
      }
      this.result = report.result;
      // The job's module may have left a timer or a socket open.
      setTimeout(() => link.worker.terminate(), GRACE_MS).unref();
    } catch (error) {
      // Neither terminate() nor a job's process.exit(0) is a failure.
      if (!this.result && (await link.exited) !== 0) link.fail(error);
    }
    await link.exited;
    this.state.stats[ENDED] = 1;
    await link.releaseAndJoin();
    if (this.holder.fallback) await this.holder.endAtAllCosts();
    if (link.failure) throw link.failure.error;
    return this.stats();
  }
}

class WorkerHandle extends Handle implements PeriodicWorker {
  readonly #thread: LoopThread;

  constructor(thread: LoopThread, signal: AbortSignal | undefined) {
    super(thread, signal);
    this.#thread = thread;
  }

  get worker(): Worker {
    return this.#thread.link.worker;
  }

  get tid(): number {
    return this.#thread.link.target?.tid ?? 0;
  }

  terminate(): Promise<TaskRun> {
    // Through `done`, which notes that a job's error has been asked for.
    return this.#thread.terminate().catch((error) => this.done.then(() => Promise.reject(error)));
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
 * Runs a periodic job in a new worker thread, so that a busy main thread does not delay it. The loop blocks
 * that worker, so the job must be synchronous. See docs/loops.md#startperiodic.
 *
 * @param module A module whose default export is the job. Give a URL, or a path from the working directory.
 * @returns It resolves when the worker is reserved.
 * @throws {SchedError} If an option is bad, or the kernel refuses and `fallback` is not set. It also rejects
 * if `module` fails to load.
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
  if (!check.object([...PERIODIC_KEYS, 'workerData', 'transferList', 'resourceLimits', 'signal']))
    check.finish();
  const config = readLoopConfig(check, 'blocking-loop');
  const url = moduleUrl(Check.of(module, 'module', check));
  const signal = check.at('signal').signal();
  const state = createState(check, config);
  signal?.throwIfAborted();
  guardForWorker(config.request.flags, { mayFallBack: config.fallback });
  const { workerData, transferList, resourceLimits } = options;
  const link: Link = WorkerLink.start(
    periodicThread(),
    { module: url, config, memory: state.memory },
    {
      name: config.name,
      workerData,
      transferList,
      resourceLimits: { ...SMALL_YOUNG_GENERATION, ...resourceLimits },
    },
  );
  const holderState = (await link.next()) as HolderState;
  const holder = new Holder(link.target, new BlockingRequester());
  holder.adopt(holderState);
  link.pollUntilExit(() => holder.lookForLoss());
  const thread = new LoopThread(config, state, holder, link);
  const handle = new WorkerHandle(thread, signal);
  // The loop starts just after its report, and `origin` is known from then on.
  while (handle.origin === 0n && (config.startAt || !state.paused) && !state.stats[ENDED]) await delay(1);
  return handle;
}
