import Table from 'cli-table3';
import { describeCpus } from '../../core/cpu-list.js';
import { formatDuration } from '../../core/duration.js';
import { describeParams } from '../../core/params.js';
import { jobDeadlineOf, type Uncertain } from '../../core/run.js';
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

/** It follows a figure that is an estimate, or leaves something out. */
const MARK = '~';
export const MARK_LEGEND = `${MARK} This figure rests on something that the recording did not show.`;
export const hasMarks = (lanes: readonly Lane[]): boolean => lanes.some(({ task }) => task.uncertain?.length);

function reservationOf({ task, affinity }: Lane): string {
  const reservation = task.tid !== undefined && task.runtime === 0 ? 'none' : describeParams(task);
  const isPlain = task.interval === undefined || (task.runtime > 0 && task.interval === task.period);
  const jobs = isPlain ? '' : `, a job every ${formatDuration(task.interval as number)}`;
  return reservation + jobs + (affinity ? ` on ${describeCpus(affinity)}` : '');
}

/** A task's name stands only on its first row. So does its reservation, unless a later row has another. */
export function runRow(lanes: readonly Lane[], at: number, columns: readonly string[]): string[] {
  const { label, task } = lanes[at];
  const marked = (figure: Uncertain, text: string): string =>
    task.uncertain?.includes(figure) ? text + MARK : text;
  const response = (time: number): string =>
    task.completed > 0 ? marked('response', formatDuration(time)) : '-';
  const isNews =
    at === 0 ||
    describeParams(task) !== describeParams(lanes[0].task) ||
    task.uncertain?.includes('reservation');
  const missed = Number.isFinite(jobDeadlineOf(task)) ? marked('jobs', String(task.missed)) : '-';
  return [
    at === 0 ? task.name : '',
    isNews ? marked('reservation', reservationOf(lanes[at])) : '',
    label,
    marked('cpuShare', percent(task.cpuShare)),
    response(task.response.p50),
    response(task.response.p99),
    marked('jobs', String(task.released)),
    missed,
    String(task.skipped),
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
  const everyLane = tasks.flatMap(({ lanes }) => lanes);
  const columns = runColumns(everyLane);
  const rows = tasks.flatMap(({ lanes }) => lanes.map((_, at) => runRow(lanes, at, columns)));
  return [table(columns, rows, 3), ...(hasMarks(everyLane) ? [MARK_LEGEND] : [])].join('\n');
}
