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

const HEIGHT = 120;

/** Where many corners fall in one pixel, only the lowest and the highest are drawn. */
function traceCurve(pen: Pen, { times, budgets }: LaneData['budget'], x: Scale, y: Scale): void {
  const [from, to] = x.domain();
  const pixel = x.invert(1) - x.invert(0);
  const last = Math.min(firstFrom(times, to), times.length - 1);
  for (let at = Math.max(firstFrom(times, from) - 1, 0); at <= last; ) {
    const first = at;
    let low = budgets[at];
    let high = budgets[at];
    for (; at <= last && times[at] - times[first] < pixel; at++) {
      low = Math.min(low, budgets[at]);
      high = Math.max(high, budgets[at]);
    }
    const corners = low === high ? [low] : [budgets[first], low, high, budgets[at - 1]];
    for (const budget of corners) pen.lineTo(x(times[first]), y(budget));
  }
}

export function drawBudget(canvas: HTMLCanvasElement, task: TaskData, x: Scale): void {
  const pen = penFor(canvas, HEIGHT);
  const lowest = Math.min(
    ...task.lanes.map((lane) => lane.budget.budgets.reduce((a, b) => Math.min(a, b), 0)),
  );
  const y = scaleLinear([lowest, Math.max(...task.lanes.map((lane) => lane.runtime))], [HEIGHT - 10, 10]);
  const [left, right] = x.range();
  timeAxis(pen, x, 4, HEIGHT - 4, false);
  for (const tick of y.ticks(3)) {
    box(pen, color(tick === 0 ? 'pending' : 'rule'), left, Math.round(y(tick)), right - left, 1);
    label(pen, tick === 0 ? '0' : formatDuration(tick), GUTTER - 10, y(tick), 'right');
  }
  for (const [at, lane] of task.lanes.entries()) {
    label(
      pen,
      lane.budget.times.length > 0 ? lane.label : `${lane.label}: none`,
      4,
      14 + 16 * at,
      'left',
      laneColor(lane),
    );
    clipTo(pen, x, () => {
      pen.beginPath();
      traceCurve(pen, lane.budget, x, y);
      pen.strokeStyle = laneColor(lane);
      // The model is the wider line, so that it still shows where the two coincide.
      pen.lineWidth = lane.isModel ? 3 : 1.25;
      pen.lineJoin = 'round';
      pen.stroke();
    });
  }
}
