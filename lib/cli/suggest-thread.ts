// suggest --pid: sizes a reservation for a thread that is already running.

import { Check } from '../core/check.js';
import { type Duration, exactDuration, formatDuration, HOUR, MS, US } from '../core/duration.js';
import { percent } from '../core/text.js';
import { suggestForThread, type ThreadSuggestion } from '../toolkit/analysis/periodicity.js';
import type { SuggestOptions } from '../toolkit/analysis/suggest.js';
import { watchThread } from '../toolkit/measure/watch.js';
import { type JsonFlag, report, warn } from './output.js';
import { withProgress } from './progress.js';

const DEFAULT_WATCH = '5s';

function describe(tid: number, { period, cost, share }: ThreadSuggestion, command: string): string {
  const seen =
    period === null || cost === null
      ? `Thread ${tid} is not periodic. It used ${percent(share)} of a CPU, so this reserves a share, and lets it reclaim more:`
      : `Thread ${tid} has a period of ${exactDuration(Math.round(period / US) * US)}, and usually needs ${formatDuration(cost)} in each. To reserve it:`;
  return `${seen}\n\n  ${command}`;
}

export async function suggestForPid(
  tid: number,
  flags: JsonFlag & { duration?: Duration },
  options: SuggestOptions,
): Promise<void> {
  const check = Check.of(flags.duration ?? DEFAULT_WATCH, '--duration');
  const duration = check.time(100 * MS, HOUR);
  check.finish();
  // So that a bad flag is found before the wait, and not after it.
  suggestForThread({ wakeUps: [], slices: [] }, 0, options);
  const watched = await withProgress('Watching', (onProgress) => watchThread(tid, duration, onProgress));
  const suggestion = suggestForThread(watched, watched.share, options);
  const { runtime, period, reclaim } = suggestion.reservation;
  const command = `sched-deadline set ${tid} --runtime ${exactDuration(runtime)} --period ${exactDuration(period)}${reclaim ? ' --reclaim' : ''}`;
  const warnings = [...watched.warnings, ...suggestion.warnings];
  if (!flags.json) warn(warnings);
  report(flags, { tid, ...suggestion, warnings, command }, () => describe(tid, suggestion, command));
}
