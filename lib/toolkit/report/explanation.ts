import { badInput } from '../../core/errors.js';
import { describeParams } from '../../core/params.js';
import { printable } from '../../core/text.js';
import { explainEvent } from './explain-event.js';
import { describeRun, listRuns, type Runs } from './subject.js';

const SYMBOLS =
  'Q, D and P are the runtime, deadline and period. q is the budget left, and d the scheduling deadline. Times are ms.\n' +
  'A task that wakes before d keeps q and d if q / (d - t) is at most';

function* explanationLines(runs: Runs): Generator<string> {
  const traced = listRuns(runs).filter(({ tasks }) => tasks.some(({ events }) => events));
  if (traced.length === 0)
    throw badInput(
      'There is nothing to explain: that needs a reserved task, in a run that was made with a trace.',
    );
  for (const [position, run] of traced.entries()) {
    const tasks = run.tasks.filter(({ events }) => events);
    const width = Math.max(...tasks.map(({ name }) => printable(name).length));
    const rows = tasks.map((task) => ({
      label: printable(task.name).padEnd(width),
      events: task.events ?? [],
      server: { runtime: task.runtime, deadline: task.deadline, period: task.period, rules: run.rules },
    }));
    yield `${position > 0 ? '\n' : ''}${describeRun(run)}`;
    if (run.rules) yield `${SYMBOLS} ${run.rules === 'textbook' ? 'Q / P' : 'Q / D'}.`;
    for (const { label, server } of rows) yield `${label}  Q/D/P = ${describeParams(server)}`;
    const steps = rows.flatMap((row) => row.events.map((event, at) => ({ row, event, at })));
    for (const { row, event, at } of steps.sort((a, b) => a.event.time - b.event.time))
      yield `${row.label}  ${explainEvent(event, row.events[at - 1], row.server)} (${event.rule})`;
  }
}

/**
 * Explains each change of a task's budget and scheduling deadline: the rule that applied, with its numbers. The runs
 * must have been made with `trace`.
 *
 * @param runs A run, or a list of them.
 * @returns Plain text, with a line for each event.
 * @throws {SchedError} If `runs` is not a run or a list of runs, or has no events.
 * @example
 * ```ts
 * import { simulate } from 'sched-deadline';
 * import { renderExplanation } from 'sched-deadline/report';
 *
 * const tasks = [{ runtime: '2ms', period: '10ms', work: '3ms' }];
 * console.log(renderExplanation(simulate(tasks, { cpus: 1, duration: '30ms', trace: true })));
 * ```
 */
export function renderExplanation(runs: Runs): string {
  return [...explanationLines(runs)].join('\n');
}
