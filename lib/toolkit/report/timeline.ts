import { Check } from '../../core/check.js';
import { type Duration, formatDuration } from '../../core/duration.js';
import { missedDeadlines } from '../../core/missed-deadlines.js';
import { type Interval, throttledSpans } from '../../core/run.js';
import { byTask, type Lane, listRuns, longestPeriod, type Runs, workingSpans } from './subject.js';
import { table } from './table.js';

export interface TimelineOptions {
  /** Where the drawing starts. Default 0. */
  from?: Duration;
  /** Where the drawing ends. By default it covers the longest period twice. */
  to?: Duration;
  /** The characters in a row. Default 72. */
  width?: number;
}

const LEGEND =
  '█ running  ▌ running for part of the cell  ░ throttled  · waiting or asleep within a job  ! deadline missed';

function row({ run, task }: Lane, from: number, cell: number, width: number): string {
  const cover = (spans: readonly Interval[]): Float64Array => {
    const parts = new Float64Array(width);
    for (const span of spans) {
      const start = Math.max((span.start - from) / cell, 0);
      const end = Math.min((span.end - from) / cell, width);
      for (let at = Math.floor(start); at < end; at++)
        parts[at] += Math.min(end, at + 1) - Math.max(start, at);
    }
    return parts;
  };
  const jobs = task.jobs ?? [];
  const running = cover(workingSpans(task));
  const throttled = cover(throttledSpans(task, run.duration));
  const pending = cover(jobs.map(({ release, finish }) => ({ start: release, end: finish })));
  const cells = Array.from(running, (part, at): string => {
    if (part > 0.05) return part >= 0.5 ? '█' : '▌';
    if (throttled[at] >= 0.5) return '░';
    return pending[at] >= 0.5 ? '·' : ' ';
  });
  for (const deadline of missedDeadlines(run, task)) {
    const at = Math.floor((deadline - from) / cell);
    if (at >= 0 && at < width) cells[at] = '!';
  }
  return `|${cells.join('')}|`;
}

/**
 * Draws the schedule for a terminal. The runs must have been made with `trace`.
 *
 * @param runs A run, a loop's result, or a list of them.
 * @returns Plain text.
 * @throws {SchedError} If `runs` is not a run, a loop's result or a list of them.
 * @example
 * ```ts
 * import { simulate } from 'sched-deadline';
 * import { renderTimeline } from 'sched-deadline/report';
 *
 * const tasks = [{ runtime: '2ms', period: '10ms' }];
 * console.log(renderTimeline(simulate(tasks, { cpus: 1, duration: '1s', trace: true })));
 * ```
 */
export function renderTimeline(runs: Runs, options: TimelineOptions = {}): string {
  const list = listRuns(runs);
  const check = Check.of(options, 'options');
  check.object(['from', 'to', 'width']);
  const duration = Math.max(...list.map((run) => run.duration));
  const longest = longestPeriod(list.slice(0, 1));
  const from = check.at('from').or(0, (field) => field.time(0, duration - 1));
  const to = check
    .at('to')
    .or(Math.min(from + 2 * longest, duration), (field) => field.time((from || 0) + 1));
  const width = check.at('width').or(72, (field) => field.integer(20, 1000));
  if (!list.some((run) => run.tasks[0].jobs))
    check.note('A timeline needs a run that was made with trace: true.');
  check.finish();

  const rows = byTask(list).flatMap(({ name, lanes }) =>
    lanes.map((lane, at) => [at === 0 ? name : '', lane.label, row(lane, from, (to - from) / width, width)]),
  );
  const start = formatDuration(from);
  const end = formatDuration(to);
  return `${table(['task', 'run', start + end.padStart(width + 2 - start.length)], rows, 3)}\n${LEGEND}`;
}
