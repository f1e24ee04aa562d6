// A reserved thread's events, from the recorder's readings of its budget and scheduling deadline. The kernel reports
// neither a new period nor a throttle, but the deadline says when each period began.
import { bisect } from '../../core/bisect.js';
import type { CbsEvent } from '../../core/cbs-event.js';
import { US } from '../../core/duration.js';
import type { Params } from '../../core/params.js';
import { Ending } from '../measure/switches.js';
import type { Readings } from './capture.js';
import { offBy } from './rhythm.js';
import type { CpuCurve } from './stretches.js';

/** A thread runs within this time of the start of its period, unless another reserved one has the CPU. */
const AT_ONCE = 200 * US;
const MOST_COMPARED = 300;

interface Reading {
  time: number;
  budget: number;
  deadline: number;
}

/** /proc gives deadlines on the run queue's clock. Most periods begin as the thread gets a CPU, which gives that clock away. */
function clockOffsetOf(readings: readonly Reading[], starts: Float64Array, { deadline }: Params): number {
  const step = Math.ceil(readings.length / MOST_COMPARED);
  const offsets = readings
    .filter((_, at) => at % step === 0)
    .map((it) => it.deadline - deadline - starts[bisect(starts.length, (at) => starts[at] <= it.time) - 1])
    .filter(Number.isFinite)
    .sort((a, b) => a - b);
  const near = offsets.map(
    (offset, at) => bisect(offsets.length, (it) => offsets[it] <= offset + AT_ONCE / 2) - at,
  );
  const densest = near.indexOf(Math.max(...near));
  // A period begins a little before the thread runs, and never after.
  return offsets[densest + near[densest] - 1];
}

function throttlesOf(
  readings: readonly Reading[],
  curve: CpuCurve,
  params: Params,
  duration: number,
): CbsEvent[] {
  const { starts, ends, endings } = curve.slices;
  const events: CbsEvent[] = [];
  const periodStartOf = ({ deadline }: Reading): number => deadline - params.deadline;
  for (let slice = 0; slice < starts.length; slice++) {
    const [from, to] = [ends[slice], starts[slice + 1] ?? duration];
    const next = bisect(readings.length, (at) => readings[at].time <= from);
    const inside = readings[next]?.time < to ? readings[next] : undefined;
    const after = readings[bisect(readings.length, (at) => readings[at].time < to)];
    const before = inside ?? readings[next - 1];
    // It was read with no budget, or it was runnable and got its CPU back just as a period began.
    const resumedAt = [before, after]
      .map((reading) => reading && to - offBy(to - periodStartOf(reading), params.period))
      .find((time) => time > from && Math.abs(to - time) < AT_ONCE);
    const isSeen = inside !== undefined && inside.budget <= 0;
    if (!isSeen && (resumedAt === undefined || endings[slice] !== Ending.preempted || to - from < AT_ONCE))
      continue;
    const end = Math.min(isSeen ? periodStartOf(inside) + params.period : (resumedAt as number), to);
    if (end <= from) continue;
    const budget = isSeen ? inside.budget : 0;
    events.push({
      time: from,
      type: 'throttle',
      rule: 'observed',
      budget,
      deadline: end - params.period + params.deadline,
    });
    if (end === duration) continue;
    // An overrun takes as many periods as it needs to be repaid.
    const periods = Math.floor(-budget / params.runtime) + 1;
    const deadline = end + params.deadline + (periods - 1) * params.period;
    events.push({
      time: end,
      type: 'replenish',
      rule: 'observed',
      budget: budget + periods * params.runtime,
      deadline,
    });
  }
  return events;
}

/** In order. There are none if the kernel does not show budgets. */
export function findEvents(
  { times, budgets, deadlines }: Readings,
  curve: CpuCurve,
  params: Params,
  duration: number,
): CbsEvent[] {
  const readings = Array.from(times, (time, at) => ({
    time,
    budget: budgets[at],
    deadline: deadlines[at],
  })).filter(({ time, budget }) => time >= 0 && time < duration && !Number.isNaN(budget));
  const { starts } = curve.slices;
  const offset = clockOffsetOf(readings, starts, params);
  if (!Number.isFinite(offset)) return [];
  for (const reading of readings) reading.deadline -= offset;

  const events = throttlesOf(readings, curve, params, duration);
  for (const [at, { time, budget, deadline }] of readings.entries()) {
    const began = deadline - params.deadline;
    const slice = bisect(starts.length, (it) => starts[it] < began - AT_ONCE);
    const woke = curve.slices.endings[slice - 1] === Ending.slept && starts[slice] - began < AT_ONCE;
    const isNews = deadline !== readings[at - 1]?.deadline && starts[slice] <= time;
    // After a debt, a period begins with less than the whole runtime.
    const budgetThen = Math.min(budget + curve.at(time) - curve.at(began), params.runtime);
    if (woke && isNews)
      events.push({ time: starts[slice], type: 'wake', rule: 'observed', budget: budgetThen, deadline });
    events.push({ time, type: 'sample', rule: 'observed', budget, deadline });
  }
  return events.sort((a, b) => a.time - b.time);
}
