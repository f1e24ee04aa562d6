// SCHED_DEADLINE_WATCH: logs a thread's stalls to standard error, and a summary when it ends. The addon does the
// writing, so that it never blocks. It also logs a stall that has not ended, which JavaScript cannot.
import { isMainThread } from 'node:worker_threads';
import { formatDuration, SECOND } from '../../core/duration.js';
import { STALL_CAUSES, type Stall, type StallStats } from '../../core/stall.js';
import { plural } from '../../core/text.js';
import { optionalAddon } from '../../linux/sys/addon.js';
import { now } from '../../linux/sys/clock.js';
import { writeToStandardError } from '../../linux/sys/debug.js';
import type { Monitor } from '../stalls/monitor.js';
import { StallWatcher } from '../stalls/watch.js';

/** At most this many lines come in a burst, and then one in each interval. */
const BURST = 10;
const INTERVAL = 5 * SECOND;

interface LogOptions {
  /** Which program and thread this is. */
  name: string;
  threshold: number;
  /** Whether to say so at the end, if there was no stall. */
  reportsNoStall(): boolean;
}

function log(text: string): void {
  const native = optionalAddon();
  if (native) native.log(text);
  else writeToStandardError(`sched-deadline[${process.pid}] ${new Date().toISOString()} ${text}`);
}

function describeAll({ count, time, longestStall, causes }: StallStats): string {
  const ranked = STALL_CAUSES.filter((cause) => causes[cause].count > 0).sort(
    (a, b) => causes[b].time - causes[a].time,
  );
  const each = ranked.map(
    (cause) => `${cause} ${causes[cause].count} (${formatDuration(causes[cause].time)})`,
  );
  return `${plural(count, 'stall')}, ${formatDuration(time)} in all, the longest ${formatDuration(longestStall)}. By cause: ${each.join(', ')}.`;
}

/** Logs stalls at a bounded rate. One that is the longest so far is always logged. */
function rateLimitedLogger(name: string): (stall: Stall) => void {
  let quietUntil = Number.NEGATIVE_INFINITY;
  let longest = 0;
  let notShown = 0;
  return ({ cause, duration, message }) => {
    const isLongest = duration > longest;
    longest = Math.max(longest, duration);
    if (now() >= quietUntil) quietUntil = Math.max(quietUntil, now() - (BURST - 1) * INTERVAL) + INTERVAL;
    else if (!isLongest) return void notShown++;
    log(
      `${name}: ${cause}: ${message}${notShown > 0 ? ` (${plural(notShown, 'stall')} before it not shown)` : ''}`,
    );
    notShown = 0;
  };
}

/** The workers of a pool, such as piscina's, wait for their next task in Atomics.wait with no timeout. That is no stall. */
function excuseWaitsForWork(monitor: Monitor): void {
  const { wait } = Atomics;
  Atomics.wait = function waitForWork(...args: Parameters<typeof wait>) {
    const timeout = args[3] ?? Number.POSITIVE_INFINITY;
    return timeout === Number.POSITIVE_INFINITY ? monitor.whileIdle(() => wait(...args)) : wait(...args);
  } as typeof wait;
}

/** Returns a function to call when the result of `reportsNoStall` has changed. */
export function logStalls({ name, threshold, reportsNoStall }: LogOptions): () => void {
  const logStall = rateLimitedLogger(name);
  const watcher = new StallWatcher({ threshold, onFound: () => updateSummary() }, (stall) => {
    logStall(stall);
    updateSummary();
  });
  const { monitor } = watcher;
  const { native } = monitor.samples;

  function summaryOf(stats: StallStats): string {
    if (stats.count > 0) return describeAll(stats);
    return reportsNoStall() ? `No stall of ${formatDuration(threshold)} or more.` : '';
  }

  /** A fatal signal gives no exit event, so the addon always has the summary ready. */
  function updateSummary(): void {
    const stats = watcher.statsOfEnded();
    const earlier = stats.count > 0 ? ` Before it: ${describeAll(stats)}` : '';
    native?.setSummary({ count: stats.count, line: summaryOf(stats), earlier });
  }

  native?.startLog(name, threshold);
  optionalAddon()?.guardFatalSignals();
  updateSummary();
  if (!isMainThread) excuseWaitsForWork(monitor);
  monitor.samples.take();
  process.on('exit', () => {
    monitor.flush();
    // What is left of the exit is no stall.
    native?.noteIdle();
    watcher.stop();
    if (isMainThread) optionalAddon()?.finishLog();
    const line = native ? '' : summaryOf(watcher.statsOfEnded());
    if (line) log(`${name}: ${line}`);
  });
  return updateSummary;
}
