import { scaleLinear, scaleLog } from 'd3-scale';
import { formatDuration } from '../../../core/duration.js';
import type { TaskData } from '../page-data.js';
import { box, color, firstFrom, label, laneColor, MARGIN, penFor } from './canvas.js';

const HEIGHT = 160;
const LEFT = 44;
const FLOOR = 1000;

/** The cumulative distribution of the time from release to `moment`, on a logarithmic axis. */
export function drawDistribution(
  canvas: HTMLCanvasElement,
  task: TaskData,
  moment: 'starts' | 'finishes',
): void {
  const pen = penFor(canvas, HEIGHT);
  const samples = task.lanes.map(({ jobs }) =>
    Float64Array.from(jobs[moment], (time, at) => Math.max(time - jobs.releases[at], FLOOR)).sort(),
  );
  const filled = samples.filter((sorted) => sorted.length > 0);
  if (filled.length === 0) {
    label(pen, 'No job finished.', 0, 20, 'left');
    return;
  }
  const { deadline } = task.lanes[0];
  const least = Math.min(deadline || Number.POSITIVE_INFINITY, ...filled.map((sorted) => sorted[0]));
  const most = Math.max(deadline, ...filled.map((sorted) => sorted[sorted.length - 1]));
  const right = canvas.clientWidth - MARGIN;
  const x = scaleLog([least / 1.5, most * 1.5], [LEFT, right]);
  const y = scaleLinear([0, 1], [HEIGHT - 22, 24]);

  for (const share of [0, 0.5, 1]) {
    box(pen, color('rule'), LEFT, Math.round(y(share)), right - LEFT, 1);
    label(pen, `${share * 100}%`, LEFT - 6, y(share), 'right');
  }
  const steps = most / least < 100 ? /^[125]e/ : /^1e/;
  for (const tick of x.ticks().filter((value) => steps.test(value.toExponential()))) {
    box(pen, color('rule'), Math.round(x(tick)), y(1), 1, y(0) - y(1));
    label(pen, (tick === FLOOR ? '≤ ' : '') + formatDuration(tick), x(tick), HEIGHT - 9, 'center');
  }
  if (deadline > 0) {
    box(pen, color('miss'), Math.round(x(deadline)), y(1), 1, y(0) - y(1));
    label(pen, 'deadline', x(deadline), 12, 'center', color('miss'));
  }

  for (const [at, lane] of task.lanes.entries()) {
    const sorted = samples[at];
    pen.beginPath();
    for (let pixel = LEFT; pixel <= right && sorted.length > 0; pixel++)
      pen.lineTo(pixel, y(firstFrom(sorted, x.invert(pixel)) / sorted.length));
    pen.strokeStyle = laneColor(lane);
    pen.lineWidth = lane.isModel ? 3 : 1.5;
    pen.stroke();
    label(pen, lane.label, LEFT + 60 * at, 12, 'left', laneColor(lane));
  }
}
