import type { CbsEvent } from '../../../core/cbs-event.js';
import { formatDuration } from '../../../core/duration.js';
import { explainEvent } from '../explain-event.js';
import type { LaneData, Spans, TaskData } from '../page-data.js';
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

const AXIS = 22;
const LANE = 28;
const GAP = 8;
/** Releases and deadlines are drawn only when there is this much room for each. */
const MARK_ROOM = 8;

export interface Row {
  task: TaskData;
  lane: LaneData;
  top: number;
}

export function layOut(tasks: readonly TaskData[]): Row[] {
  let top = AXIS - LANE;
  return tasks.flatMap((task) =>
    task.lanes.map((lane, at) => {
      top += LANE + (at === 0 ? GAP : 0);
      return { task, lane, top };
    }),
  );
}

export function rowAt(rows: readonly Row[], y: number): Row | undefined {
  return rows.find(({ top }) => y >= top && y < top + LANE);
}

/** However many spans there are, it draws one box for each pixel at most, as strong as that pixel is covered. */
function drawSpans(
  pen: Pen,
  x: Scale,
  { starts, ends }: Spans,
  fill: string,
  top: number,
  height: number,
): void {
  const [from, to] = x.domain();
  const [left, right] = x.range();
  const width = Math.ceil(right - left);
  const perPixel = (to - from) / (right - left);
  const cover = new Float32Array(width + 1);
  for (let at = firstFrom(ends, from); at < starts.length && starts[at] < to; at++) {
    const start = Math.max((starts[at] - from) / perPixel, 0);
    const end = Math.min((ends[at] - from) / perPixel, width);
    for (let pixel = Math.floor(start); pixel < end; pixel++)
      cover[pixel] += Math.min(end, pixel + 1) - Math.max(start, pixel);
  }
  for (let pixel = 0; pixel < width; ) {
    const first = pixel;
    const part = cover[pixel];
    while (pixel < width && cover[pixel] === part) pixel++;
    pen.globalAlpha = Math.min(0.3 + 0.7 * part, 1);
    if (part > 0) box(pen, fill, left + first, top, pixel - first, height);
  }
  pen.globalAlpha = 1;
}

function arrow(pen: Pen, x: number, tail: number, tip: number): void {
  const barb = tip + Math.sign(tail - tip) * 4;
  pen.moveTo(x, tail);
  pen.lineTo(x, tip);
  pen.moveTo(x - 3, barb);
  pen.lineTo(x, tip);
  pen.lineTo(x + 3, barb);
}

function drawMarks(pen: Pen, x: Scale, { lane, top }: Row): void {
  const [from, to] = x.domain();
  const [left, right] = x.range();
  const { releases } = lane.jobs;
  const first = firstFrom(releases, from - lane.deadline);
  const last = firstFrom(releases, to);
  pen.beginPath();
  for (const release of (last - first) * MARK_ROOM < right - left ? releases.slice(first, last) : []) {
    arrow(pen, Math.round(x(release)) + 0.5, top + LANE - 4, top + 2);
    if (lane.deadline > 0) arrow(pen, Math.round(x(release + lane.deadline)) + 0.5, top + 2, top + LANE - 4);
  }
  pen.strokeStyle = color('faint');
  pen.lineWidth = 1;
  pen.stroke();

  pen.beginPath();
  for (let at = firstFrom(lane.misses, from); lane.misses[at] <= to; ) {
    const centre = x(lane.misses[at]);
    for (const side of [-4, 4]) {
      pen.moveTo(centre - side, top + 1);
      pen.lineTo(centre + side, top + 9);
    }
    at = Math.max(at + 1, firstFrom(lane.misses, x.invert(centre + 4)));
  }
  pen.strokeStyle = color('miss');
  pen.lineWidth = 2;
  pen.stroke();
}

function shortened(pen: Pen, text: string, width: number): string {
  const letters = [...text];
  let kept = letters.length;
  while (kept > 1 && pen.measureText(letters.slice(0, kept).join('')).width > width) kept--;
  return kept < letters.length ? `${letters.slice(0, kept - 1).join('')}…` : text;
}

export function drawTimeline(
  canvas: HTMLCanvasElement,
  rows: readonly Row[],
  x: Scale,
  chosen: TaskData,
): void {
  const height = rows[rows.length - 1].top + LANE + 2;
  const pen = penFor(canvas, height);
  for (const { task, top } of rows)
    if (task === chosen) box(pen, '#f3f6fa', 0, top, canvas.clientWidth, LANE);
  timeAxis(pen, x, AXIS, height, true);
  for (const row of rows) {
    const { task, lane, top } = row;
    if (lane === task.lanes[0]) {
      box(pen, color('rule'), 0, top - GAP / 2, canvas.clientWidth, 1);
      label(pen, shortened(pen, task.name, GUTTER - 72), 4, top + LANE / 2, 'left', color('ink'));
    }
    label(pen, lane.label, GUTTER - 10, top + LANE / 2, 'right', laneColor(lane));
    clipTo(pen, x, () => {
      drawSpans(pen, x, lane.stalls, color('stall'), top, LANE);
      drawSpans(pen, x, lane.throttled, color('throttled'), top + 10, 14);
      drawSpans(
        pen,
        x,
        { starts: lane.jobs.releases, ends: lane.jobs.finishes },
        color('pending'),
        top + 16,
        2,
      );
      drawSpans(pen, x, lane.running, laneColor(lane), top + 10, 14);
      drawMarks(pen, x, row);
    });
  }
}

/** What a row shows at `time`, in words. */
export function describe({ task, lane }: Row, time: number): string {
  const within = ({ starts, ends }: Spans): number =>
    starts[firstFrom(ends, time)] <= time ? firstFrom(ends, time) : -1;
  const parts = [`${task.name}, ${lane.label}`];
  const slice = within(lane.running);
  if (slice >= 0 && lane.running.cpus.length > 0)
    parts.push(
      `on CPU ${lane.running.cpus[slice]} for ${formatDuration(lane.running.ends[slice] - lane.running.starts[slice])}`,
    );
  if (within(lane.throttled) >= 0) parts.push('throttled');
  if (within(lane.stalls) >= 0) parts.push('the machine stalled');
  const { indices, releases, starts, finishes } = lane.jobs;
  const job = Math.min(firstFrom(finishes, time), firstFrom(releases, time) - 1);
  if (job >= 0) {
    const response = finishes[job] - releases[job];
    const late =
      lane.deadline > 0 && response > lane.deadline
        ? `, ${formatDuration(response - lane.deadline)} after its deadline`
        : '';
    parts.push(
      `job ${indices[job]} started after ${formatDuration(starts[job] - releases[job])} and finished after ${formatDuration(response)}${late}`,
    );
  }
  return parts.join(' · ');
}

/** The events at the instant nearest to `time`, if that is within `reach`. Several can fall on one. */
export function explainNear({ events, label, server }: LaneData, time: number, reach: number): string[] {
  const next = firstFrom(events.time, time);
  const distanceTo = (instant: number): number => Math.abs(instant - time);
  const [nearest] = events.time
    .slice(Math.max(next - 1, 0), next + 1)
    .sort((a, b) => distanceTo(a) - distanceTo(b));
  if (!(distanceTo(nearest) <= reach)) return [];
  const eventAt = (at: number): CbsEvent => ({
    time: events.time[at],
    type: events.type[at],
    rule: events.rule[at],
    budget: events.budget[at],
    deadline: events.deadline[at],
  });
  const lines = [];
  for (let at = firstFrom(events.time, nearest); events.time[at] === nearest; at++)
    lines.push(`${label}, ${explainEvent(eventAt(at), at > 0 ? eventAt(at - 1) : undefined, server)}`);
  return lines;
}
