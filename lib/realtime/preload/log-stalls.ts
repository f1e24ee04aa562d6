// SCHED_DEADLINE_WATCH: logs a program's stalls to standard error, and a summary when it ends.
import { writeSync } from 'node:fs';
import { formatDuration, SECOND } from '../../core/duration.js';
import { STALL_CAUSES, type Stall, type StallStats } from '../../core/stall.js';
import { plural } from '../../core/text.js';
import { optionalAddon } from '../../linux/sys/addon.js';
import { now } from '../../linux/sys/clock.js';
import { watchEventLoop } from '../stalls/watch.js';

/** At most this many lines in a burst, and then one in each interval. */
const BURST = 10;
const INTERVAL = 5 * SECOND;

const line = (text: string): string => `sched-deadline[${process.pid}]: ${text}\n`;

/** Not through process.stderr, which the program may have replaced, and which can be too slow at exit. */
function print(text: string): void {
  try {
    writeSync(2, text);
  } catch {
    // Standard error is closed or full, and that must not end the program.
  }
}

function summary({ count, time, longestStall, causes }: StallStats, threshold: number): string {
  if (count === 0) return line(`No stall of ${formatDuration(threshold)} or more.`);
  const ranked = STALL_CAUSES.filter((cause) => causes[cause].count > 0).sort(
    (a, b) => causes[b].time - causes[a].time,
  );
  const each = ranked.map(
    (cause) => `${cause} ${causes[cause].count} (${formatDuration(causes[cause].time)})`,
  );
  return line(
    `${plural(count, 'stall')}, ${formatDuration(time)} in all, the longest ${formatDuration(longestStall)}. By cause: ${each.join(', ')}.`,
  );
}

export function logStalls(threshold: number): void {
  let quietUntil = Number.NEGATIVE_INFINITY;
  let unlogged = 0;
  const watcher = watchEventLoop({ threshold, onStall });
  // Ctrl-C gives no exit event, and a listener for it could not run while the loop is stalled.
  const prepareSummary = (): void => optionalAddon()?.printOnFatalSignal(summary(watcher.stats(), threshold));

  function onStall({ cause, message }: Stall): void {
    prepareSummary();
    if (now() < quietUntil) return void unlogged++;
    quietUntil = Math.max(quietUntil, now() - (BURST - 1) * INTERVAL) + INTERVAL;
    print(
      line(
        `${cause}: ${message}${unlogged > 0 ? ` (${plural(unlogged, 'stall')} before it not shown)` : ''}`,
      ),
    );
    unlogged = 0;
  }

  prepareSummary();
  optionalAddon()?.guardFatalSignals();
  process.on('exit', () => {
    print(summary(watcher.stop(), threshold));
    optionalAddon()?.printOnFatalSignal('');
  });
}
