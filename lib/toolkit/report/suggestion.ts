import { exactDuration } from '../../core/duration.js';
import { percent } from '../../core/text.js';
import type { RunSuggestion, SuggestedThread } from '../analysis/suggest-for-run.js';
import { headlineOf } from './analysis.js';
import { table } from './table.js';

/** With as many digits as show a small part that is not 0. */
const missedPart = (part: number): string =>
  part > 0 && part < 0.001 ? `${(100 * part).toPrecision(1)}%` : percent(part);

function runtimesOf({ name, runtime, table: rows }: SuggestedThread): string {
  const head = [
    name,
    ...rows.map((row) => `${row.runtime === runtime ? '→ ' : ''}${exactDuration(row.runtime)}`),
  ];
  return table(head, [['missed, at worst', ...rows.map(({ missed }) => missedPart(missed))]]);
}

/**
 * Shows what `suggest` found for a recording: each thread's reservation, the part of its jobs that other runtimes
 * would miss, and whether the kernel would admit them.
 *
 * @param suggestion From `suggest`, for a run from `record`.
 * @returns Plain text.
 * @throws {TypeError} If it is given anything else.
 * @example
 * ```ts
 * import { record, suggest } from 'sched-deadline';
 * import { renderSuggestion } from 'sched-deadline/report';
 *
 * console.log(renderSuggestion(suggest(await record(1234, { duration: '10s' }))));
 * ```
 */
export function renderSuggestion({ threads, analysis }: RunSuggestion): string {
  const rows = threads.map(({ name, pid, runtime, deadline, period, reclaim, missed }) => [
    name,
    String(pid),
    ...[runtime, deadline, period].map(exactDuration),
    percent(runtime / period),
    missed === null ? '-' : missedPart(missed),
    reclaim ? 'yes' : 'no',
  ]);
  const { admitted, requested, problems } = analysis.admission;
  const admission = `They ask for ${percent(requested)} of a CPU${admitted ? ', and would be admitted' : ''}.`;
  return [
    table(['thread', 'tid', 'runtime', 'deadline', 'period', 'CPU', 'missed', 'reclaims'], rows),
    ...threads.filter((thread) => thread.table.length > 0).map(runtimesOf),
    [`${admission} ${headlineOf(analysis)}`, ...problems.map((problem) => `  ${problem}`)].join('\n'),
  ].join('\n\n');
}
