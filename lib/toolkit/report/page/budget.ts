// The charts of one task's server: its budget, and the time to its scheduling deadline.
import { scaleLinear } from 'd3-scale';
import { formatDuration } from '../../../core/duration.js';
import type { LaneData, TaskData } from '../page-data.js';
import {
  box,
  clipTo,
  color,
  firstFrom,
  GUTTER,
  label,
  laneColor,
  type Pen,
  penFor,
  type Scale,
  timeAxis,
} from './canvas.js';

const HEIGHT = 100;

interface Curve {
  times: number[];
  values: number[];
}

/** Where many corners fall in one pixel, only the lowest and the highest are drawn. */
function traceCurve(pen: Pen, { times, values }: Curve, x: Scale, y: Scale): void {
  const [from, to] = x.domain();
  const pixel = x.invert(1) - x.invert(0);
  const last = Math.min(firstFrom(times, to), times.length - 1);
  for (let at = Math.max(firstFrom(times, from) - 1, 0); at <= last; ) {
    const first = at;
    let low = values[at];
    let high = values[at];
    for (; at <= last && times[at] - times[first] < pixel; at++) {
      low = Math.min(low, values[at]);
      high = Math.max(high, values[at]);
    }
    const corners = low === high ? [low] : [values[first], low, high, values[at - 1]];
    for (const value of corners) pen.lineTo(x(times[first]), y(value));
  }
}

const deadlineCurves = new WeakMap<LaneData, Curve>();

/** d - t falls from each event, and stays at 0 once d has passed. */
function deadlineCurve(lane: LaneData): Curve {
  const curve = deadlineCurves.get(lane) ?? { times: [], values: [] };
  const { time, deadline } = lane.events;
  for (let at = 0; !deadlineCurves.has(lane) && at < time.length; at++) {
    const end = time[at + 1] ?? Math.max(deadline[at], time[at]);
    for (const corner of [time[at], Math.min(Math.max(deadline[at], time[at]), end), end]) {
      curve.times.push(corner);
      curve.values.push(Math.max(deadline[at] - corner, 0));
    }
  }
  deadlineCurves.set(lane, curve);
  return curve;
}

export function drawBudget(canvas: HTMLCanvasElement, task: TaskData, x: Scale): void {
  const curves = task.lanes.map(({ budget }) => ({ times: budget.times, values: budget.budgets }));
  drawCurves(canvas, task, x, curves, Math.max(...task.lanes.map(({ server }) => server.runtime)));
}

export function drawDeadline(canvas: HTMLCanvasElement, task: TaskData, x: Scale): void {
  const longest = Math.max(...task.lanes.map(({ server }) => (server.runtime > 0 ? server.deadline : 0)));
  drawCurves(canvas, task, x, task.lanes.map(deadlineCurve), longest);
}

/** One curve for each of the task's lanes. The axis reaches from 0 to `usualTop`, and as far beyond as what is in view. */
function drawCurves(
  canvas: HTMLCanvasElement,
  task: TaskData,
  x: Scale,
  curves: Curve[],
  usualTop: number,
): void {
  const pen = penFor(canvas, HEIGHT);
  const [from, to] = x.domain();
  let [lowest, highest] = [0, usualTop || 1e6];
  for (const { times, values } of curves) {
    for (let at = Math.max(firstFrom(times, from) - 1, 0); at < times.length && !(times[at - 1] > to); at++) {
      lowest = Math.min(lowest, values[at]);
      highest = Math.max(highest, values[at]);
    }
  }
  const y = scaleLinear([lowest, highest], [HEIGHT - 10, 10]);
  const [left, right] = x.range();
  timeAxis(pen, x, 4, HEIGHT - 4, false);
  for (const tick of y.ticks(3)) {
    box(pen, color(tick === 0 ? 'pending' : 'rule'), left, Math.round(y(tick)), right - left, 1);
    label(pen, tick === 0 ? '0' : formatDuration(tick), GUTTER - 10, y(tick), 'right');
  }
  for (const [at, lane] of task.lanes.entries()) {
    label(
      pen,
      curves[at].times.length > 0 ? lane.label : `${lane.label}: none`,
      4,
      14 + 16 * at,
      'left',
      laneColor(lane),
    );
    clipTo(pen, x, () => {
      pen.beginPath();
      traceCurve(pen, curves[at], x, y);
      pen.strokeStyle = laneColor(lane);
      // The model is the wider line, so that it still shows where the two coincide.
      pen.lineWidth = lane.isModel ? 3 : 1.25;
      pen.lineJoin = 'round';
      pen.stroke();
    });
  }
}
