import type { TaskRun } from '../../core/run.js';

/** The corners of a task's budget over time. It is known at each event, and falls in between while the task runs. */
export function budgetCurve(
  { events = [], slices = [] }: TaskRun,
  duration: number,
): { times: number[]; budgets: number[] } {
  const times: number[] = [];
  const budgets: number[] = [];
  const add = (time: number, budget: number): void => {
    if (times.at(-1) === time && budgets.at(-1) === budget) return;
    times.push(time);
    budgets.push(budget);
  };
  let first = 0;
  for (const [at, event] of events.entries()) {
    const next = events.at(at + 1);
    const end = next?.time ?? duration;
    while (first < slices.length && slices[first].end <= event.time) first++;
    const runs: [number, number][] = [];
    for (let i = first; i < slices.length && slices[i].start < end; i++) {
      runs.push([Math.max(slices[i].start, event.time), Math.min(slices[i].end, end)]);
    }
    const ran = runs.reduce((sum, [from, to]) => sum + to - from, 0);
    // A reclaiming task is charged less than it runs, so the rate comes from the next event where that shows it.
    const charged =
      next && next.deadline === event.deadline ? event.budget - next.budget : Math.min(ran, event.budget);
    let budget = event.budget;
    add(event.time, budget);
    for (const [from, to] of ran > 0 ? runs : []) {
      add(from, Math.round(budget));
      budget -= (Math.max(charged, 0) * (to - from)) / ran;
      add(to, Math.round(budget));
    }
    add(end, Math.round(budget));
  }
  return { times, budgets };
}
