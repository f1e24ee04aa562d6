// watchEventLoop, and what it shares with a ticker's onStall: the statistics, and a guard round the user's listener.
import { Check } from '../../core/check.js';
import { type Duration, MS } from '../../core/duration.js';
import { noStalls, type Stall, type StallStats, withStall } from '../../core/stall.js';
import { show } from '../../core/text.js';
import { captureContext } from '../../linux/sys/async-context.js';
import { type Lateness, Monitor, type StallListener } from './monitor.js';

/** The options of `watchEventLoop`. */
export interface WatchOptions {
  /** The shortest stall that counts, such as `'20ms'`. A number is nanoseconds. Default 50 ms, and at least 4 ms. */
  threshold?: Duration;
  /** Called about 50 ms after each stall has ended. If it throws or rejects, that is a warning, and the watching goes on. */
  onStall?(stall: Stall): unknown;
  /** Stops the watching, as `stop` does. */
  signal?: AbortSignal;
}

/** The options of `stats`, on a loop or a watcher. */
export interface StatsOptions {
  /** Start the next window: from then on, `stats` counts from this call. Default false. */
  reset?: boolean;
}

export function readReset(options: StatsOptions = {}): boolean {
  const check = Check.of(options, 'options');
  check.object(['reset']);
  const reset = check.at('reset').flag(false);
  check.finish();
  return reset;
}

/** The watching of one event loop. It does not keep the process alive. `using` stops it. */
export interface EventLoopWatcher extends Disposable {
  /** The stalls so far or since the last `reset`, by cause. It takes the same memory however many there are. */
  stats(options?: StatsOptions): StallStats;
  /** Reports any stall that has just ended, and then no more. It gives the statistics of the whole time. */
  stop(): StallStats;
}

export const DEFAULT_THRESHOLD = 50 * MS;
/** Node's timers are up to a millisecond or two late by themselves. */
export const LEAST_THRESHOLD = 4 * MS;

export class StallWatcher {
  readonly monitor: Monitor;
  private readonly listener: StallListener;
  private reported = noStalls();
  private reportedInWindow = noStalls();
  private warned = false;

  constructor(which: Omit<StallListener, 'report'>, onStall: WatchOptions['onStall']) {
    // In the caller's AsyncLocalStorage context, as a timer's callback would be.
    const report = captureContext('SchedDeadlineStall').bind((stall: Stall): void => {
      this.reported = withStall(this.reported, stall);
      this.reportedInWindow = withStall(this.reportedInWindow, stall);
      // An async function turns a throw and a rejection into the same thing.
      (async () => onStall?.(stall))().catch((error) => this.warn(error));
    });
    this.listener = { ...which, report };
    this.monitor = Monitor.listen(this.listener);
  }

  /** All stalls so far, also those that have not been reported yet. Their causes may still change. */
  stats(): StallStats {
    return this.withUnreported({ andPresent: true });
  }

  /** The same, without one that has not ended. */
  statsOfEnded(): StallStats {
    return this.withUnreported({ andPresent: false });
  }

  /** `stats` since the last reset. A reset first reports every stall up to now, so that none is in two windows. */
  inWindow(reset: boolean): StallStats {
    if (!reset) return this.withUnreported({ andPresent: true }, this.reportedInWindow);
    this.monitor.flushFor(this.listener);
    const stats = this.reportedInWindow;
    this.reportedInWindow = noStalls();
    return stats;
  }

  /** For a ticker. */
  add(lateness: Lateness): void {
    this.monitor.add(this.listener, lateness);
  }

  stop(): void {
    this.monitor.remove(this.listener);
  }

  private withUnreported(which: { andPresent: boolean }, reported = this.reported): StallStats {
    return this.monitor.unreported(this.listener, which).reduce(withStall, structuredClone(reported));
  }

  private warn(error: unknown): void {
    if (!this.warned)
      process.emitWarning(
        `onStall failed, and will still be called. Only this first failure is shown: ${(error as Error)?.stack ?? show(error)}`,
      );
    this.warned = true;
  }
}

/**
 * Watches this thread's event loop for stalls. For each one it says how long it was, why, and what would
 * help. It needs no privilege and reserves nothing. Off Linux it can tell only code and garbage collection
 * from the rest. See docs/stalls.md.
 *
 * @returns The handle that gives statistics, and stops the watching.
 * @throws {SchedError} If an option is bad.
 * @example
 * ```ts
 * import { watchEventLoop } from 'sched-deadline';
 *
 * const watcher = watchEventLoop({ threshold: '50ms', onStall: ({ message }) => console.warn(message) });
 * setTimeout(() => console.log(watcher.stop().causes), 60_000);
 * ```
 */
export function watchEventLoop(options: WatchOptions = {}): EventLoopWatcher {
  const check = Check.of(options, 'options');
  if (!check.object(['threshold', 'onStall', 'signal'])) check.finish();
  const threshold = check.at('threshold').or(DEFAULT_THRESHOLD, (field) => field.time(LEAST_THRESHOLD));
  const onStall = check.at('onStall').callback<WatchOptions['onStall']>();
  const signal = check.at('signal').signal();
  check.finish();

  const watcher = new StallWatcher({ threshold }, onStall);
  const stats = (options?: StatsOptions): StallStats => watcher.inWindow(readReset(options));
  const stop = (): StallStats => {
    signal?.removeEventListener('abort', stop);
    watcher.stop();
    return watcher.stats();
  };
  if (signal?.aborted) stop();
  else signal?.addEventListener('abort', stop);
  return Object.freeze({ stats, stop, [Symbol.dispose]: stop });
}
