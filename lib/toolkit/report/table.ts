import Table from 'cli-table3';
import { describeCpus } from '../../core/cpu-list.js';
import { formatDuration } from '../../core/duration.js';
import { describeParams } from '../../core/params.js';
import { percent, printable } from '../../core/text.js';
import { byTask, type Lane, listRuns, type Runs } from './subject.js';

const NO_LINES = Object.fromEntries(
  [
    'top',
    'top-mid',
    'top-left',
    'top-right',
    'bottom',
    'bottom-mid',
    'bottom-left',
    'bottom-right',
    'left',
    'left-mid',
    'mid',
    'mid-mid',
    'right',
    'right-mid',
  ].map((part) => [part, '']),
);
/** The table library takes quadratic time, so long tables are laid out in parts. */
const ROWS_PER_PART = 300;

/** Plain columns under a header. The first `textColumns` are text, and the rest are figures. */
export function table(
  head: readonly string[],
  rows: readonly (readonly string[])[],
  textColumns = 1,
): string {
  const parts = [];
  for (let from = 0; from < rows.length; from += ROWS_PER_PART) {
    const part = new Table({
      head: [...head],
      chars: { ...NO_LINES, middle: '  ' },
      style: { head: [], border: [], 'padding-left': 0, 'padding-right': 0 },
      colAligns: head.map((_, at) => (at < textColumns ? 'left' : 'right')),
    });
    part.push(...rows.slice(from, from + ROWS_PER_PART).map((row) => row.map(printable)));
    parts.push(part.toString().replace(/ +$/gm, ''));
  }
  return parts.join('\n\n');
}

/** Only a loop's result has a longest stall. */
export function runColumns(lanes: readonly Lane[]): string[] {
  const columns = ['task', 'reservation', 'run', 'CPU', 'response p50', 'p99', 'jobs', 'missed', 'skipped'];
  return lanes.some(({ task }) => task.longestStall !== undefined) ? [...columns, 'longest stall'] : columns;
}

/** A task's name and reservation stand only on its first row. */
export function runRow(
  { label, task, affinity }: Lane,
  first: boolean,
  columns: readonly string[],
): string[] {
  const response = (time: number): string => (task.completed > 0 ? formatDuration(time) : '-');
  return [
    ...(first
      ? [task.name, describeParams(task) + (affinity ? ` on ${describeCpus(affinity)}` : '')]
      : ['', '']),
    label,
    percent(task.cpuShare),
    response(task.response.p50),
    response(task.response.p99),
    ...[task.released, task.missed, task.skipped].map(String),
    task.longestStall === undefined ? '-' : formatDuration(task.longestStall),
  ].slice(0, columns.length);
}

/**
 * Makes a table for a terminal, with a row for each task in each run.
 *
 * @param runs A run, a loop's result, or a list of them.
 * @returns Plain text.
 * @throws {SchedError} If `runs` is not a run, a loop's result or a list of them.
 * @example
 * ```ts
 * import { simulate } from 'sched-deadline';
 * import { renderTable } from 'sched-deadline/report';
 *
 * const tasks = [{ runtime: '2ms', period: '10ms' }];
 * console.log(renderTable(simulate(tasks, { cpus: 1, duration: '1s', trace: true })));
 * ```
 */
export function renderTable(runs: Runs): string {
  const tasks = byTask(listRuns(runs));
  const columns = runColumns(tasks.flatMap(({ lanes }) => lanes));
  return table(
    columns,
    tasks.flatMap(({ lanes }) => lanes.map((lane, at) => runRow(lane, at === 0, columns))),
    3,
  );
}
