// startTicker: the loop on the calling thread's event loop.
import { isGeneratorFunction } from 'node:util/types';
import { Check } from '../../core/check.js';
import type { Duration } from '../../core/duration.js';
import type { TaskRun, TracedTaskRun } from '../../core/run.js';
import type { Stall } from '../../core/stall.js';
import type { ThreadPoolOptions } from '../supervisor/helper-threads.js';
import { EventLoopDriver } from './event-loop-driver.js';
import { Handle, type LoopHandle } from './handle.js';
import { LOOP_KEYS, type LoopJob, type LoopOptions, readLoopConfig } from './options.js';

export interface TickerOptions extends LoopOptions, ThreadPoolOptions {
  /**
   * The CPU time that is guaranteed in each period, such as `'500us'`, or `'auto'` to follow what the
   * thread uses. It pays for everything on this event loop. Without it nothing is reserved, and no privilege is needed.
   */
  runtime?: Duration | 'auto';
  /** Called with a job's error, after which the ticker goes on. Without it, or if it throws, the error ends the ticker. */
  onError?(error: unknown, job: LoopJob): unknown;
  /** Stops the ticker, and waits at most 200 ms for a job in progress. If it is aborted already, `startTicker` rejects with its reason. */
  signal?: AbortSignal;
  /**
   * Told why the ticker was behind, about 50 ms after a job has started later than its deadline. That limit
   * is taken as at least 10 ms and at most 50. If it throws, that is a warning, and the ticker goes on.
   */
  onStall?(stall: Stall): unknown;
}

/** A ticker's job. If it returns a promise, the job is finished when that settles. */
export type TickerFunction = (job: LoopJob) => unknown;

/** A loop on this thread's event loop. */
export interface Ticker<Result extends TaskRun = TaskRun> extends LoopHandle<Result> {}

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
  if (!check.object([...LOOP_KEYS, 'signal', 'boostThreadPool', 'boostOtherThreads', 'onStall', 'onError']))
    check.finish();
  const config = readLoopConfig(check, 'ticker');
  const signal = check.at('signal').signal();
  const onStall = check.at('onStall').callback<TickerOptions['onStall']>();
  const onError = check.at('onError').callback<TickerOptions['onError']>();
  if (typeof job !== 'function' || isGeneratorFunction(job))
    Check.of(job, 'job', check).fail('must be a function, and not a generator');
  check.finish();
  signal?.throwIfAborted();
  const driver = new EventLoopDriver(config, job, { signal, onStall, onError });
  await driver.start();
  return new Handle(driver, signal);
}
