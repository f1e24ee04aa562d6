// startTicker: the loop on the calling thread's event loop.
import { isGeneratorFunction } from 'node:util/types';
import { Check } from '../../core/check.js';
import type { TaskRun, TracedTaskRun } from '../../core/run.js';
import { EventLoopDriver } from './event-loop-driver.js';
import { Handle, type LoopHandle } from './handle.js';
import { LOOP_KEYS, readLoopConfig } from './options.js';
import type { TickerFunction, TickerOptions } from './ticker-options.js';

/** A loop that runs on this thread's event loop. `await using` stops it. `Result` is a `TaskRun`. */
export interface Ticker<Result extends TaskRun = TaskRun> extends LoopHandle<Result> {}

/**
 * Calls `job` on this thread's event loop, once in each period. Unlike with `setInterval`, lateness does not
 * add up: job n is due n periods after the start. Sockets, timers and promises work as usual. With a
 * `runtime` it also reserves the thread, so that ordinary processes cannot keep the jobs waiting. See
 * docs/loops.md#startticker.
 *
 * @param job The function to call. It may be async.
 * @returns It resolves when the thread is reserved and the ticker has started.
 * @throws {SchedError} If an option is bad, or the kernel refuses and `fallback` is not set. A job's error
 * rejects `done`.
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
