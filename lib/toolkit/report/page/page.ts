// The report's script: one time axis, zoomed and panned for all the charts at once.
import { scaleLinear } from 'd3-scale';
import { select } from 'd3-selection';
import { zoom, zoomIdentity, zoomTransform } from 'd3-zoom';
import type { LaneData, PageData } from '../page-data.js';
import { drawBudget, drawDeadline } from './budget.js';
import { byId, firstFrom, GUTTER, instant, MARGIN, type Scale } from './canvas.js';
import { drawDistribution } from './distribution.js';
import { describe, drawTimeline, explainNear, layOut, type Row, rowAt } from './timeline.js';

/** A canvas can only be so tall. With more tasks, the timeline shows the page that holds the chosen one. */
const TASKS_PER_PAGE = 40;
const NARROWEST = 10_000;
/** An event within this many pixels of the pointer is explained. */
const POINTING_REACH = 6;

const { duration, firstView, tasks }: PageData = JSON.parse(byId('data').textContent ?? '');
const plots = byId('plots');
const timeline = byId<HTMLCanvasElement>('timeline');
const chooser = byId<HTMLSelectElement>('task');
const misses = tasks
  .flatMap((task, at) => task.lanes.flatMap((lane) => lane.misses.map((time) => ({ time, at }))))
  .sort((a, b) => a.time - b.time);
const missTimes = misses.map((miss) => miss.time);

let whole: Scale = scaleLinear();
let rows: Row[] = [];
let drawPending = false;
let lastMiss = -1;

const view = (): Scale => zoomTransform(plots).rescaleX(whole);
const zoomer = zoom<HTMLElement, unknown>()
  .scaleExtent([1, Math.max(duration / NARROWEST, 1)])
  .filter((event) => event.target instanceof HTMLCanvasElement && !event.button)
  .on('zoom', () => {
    if (!drawPending) requestAnimationFrame(draw);
    drawPending = true;
  });

function draw(): void {
  drawPending = false;
  const x = view();
  const [from, to] = x.domain().map((time) => Math.max(time, 0));
  drawTimeline(timeline, rows, x, tasks[chooser.selectedIndex]);
  drawBudget(byId('budget'), tasks[chooser.selectedIndex], x);
  drawDeadline(byId('deadline'), tasks[chooser.selectedIndex], x);
  const paged =
    tasks.length > TASKS_PER_PAGE ? `; ${TASKS_PER_PAGE} of ${tasks.length} tasks, choose another below` : '';
  byId('window').textContent =
    `${instant(from, (to - from) / 10)} to ${instant(to, (to - from) / 10)} of ${instant(duration, duration / 10)}${paged}`;
}

function show(from: number, to: number): void {
  const span = Math.min(to - from, duration);
  const start = Math.min(Math.max(from, 0), duration - span);
  const scale = duration / span;
  zoomer.transform(select(plots), zoomIdentity.translate(GUTTER - scale * whole(start), 0).scale(scale));
}

/** Moves the view by `shift` widths, and multiplies its width by `factor`. */
function move(shift: number, factor: number): void {
  const [from, to] = view().domain();
  const centre = (from + to) / 2 + shift * (to - from);
  const half = Math.max((to - from) * factor, NARROWEST) / 2;
  show(centre - half, centre + half);
}

function choose(at: number): void {
  chooser.selectedIndex = at;
  const first = at - (at % TASKS_PER_PAGE);
  rows = layOut(tasks.slice(first, first + TASKS_PER_PAGE));
  for (const span of document.querySelectorAll('.chosen')) span.textContent = tasks[at].name;
  drawDistribution(byId('latency'), tasks[at], 'starts');
  drawDistribution(byId('response'), tasks[at], 'finishes');
  draw();
}

function fitToWindow([from, to]: number[]): void {
  const right = Math.max(plots.clientWidth - MARGIN, GUTTER + 50);
  const extent: [[number, number], [number, number]] = [
    [GUTTER, 0],
    [right, 1],
  ];
  whole = scaleLinear([0, duration], [GUTTER, right]);
  zoomer.extent(extent).translateExtent(extent);
  show(from, to);
  choose(chooser.selectedIndex);
}

function nextMiss(): void {
  const { time, at } = misses[firstFrom(missTimes, lastMiss + 1) % misses.length];
  lastMiss = time;
  show(time - 2 * tasks[at].period, time + 2 * tasks[at].period);
  choose(at);
}

const KEYS = new Map<string, [number, number]>([
  ['ArrowLeft', [-0.25, 1]],
  ['ArrowRight', [0.25, 1]],
  ['+', [0, 0.5]],
  ['-', [0, 2]],
]);

chooser.append(...tasks.map((task) => new Option(task.name)));
chooser.onchange = (): void => choose(chooser.selectedIndex);
select(plots).call(zoomer);
byId('zoom-in').onclick = (): void => move(0, 0.5);
byId('zoom-out').onclick = (): void => move(0, 2);
byId('whole').onclick = (): void => show(0, duration);
byId('next-miss').onclick = nextMiss;
byId<HTMLButtonElement>('next-miss').disabled = misses.length === 0;
plots.onkeydown = ({ key, target }): void => {
  const step = KEYS.get(key);
  if (step && target === plots) move(...step);
};
timeline.onclick = ({ offsetY }): void => {
  const row = rowAt(rows, offsetY);
  if (row) choose(tasks.indexOf(row.task));
};
/** Says what is at a point of the charts: `first`, and then the events of `lanes` that are near. */
function showDetail(offsetX: number, first: string[], lanes: readonly LaneData[]): void {
  const x = view();
  const reach = x.invert(offsetX + POINTING_REACH) - x.invert(offsetX);
  const events = lanes.flatMap((lane) => explainNear(lane, x.invert(offsetX), reach));
  if (offsetX >= GUTTER && first.length + events.length > 0)
    byId('detail').textContent = [...first, ...events].join('\n');
}

timeline.onmousemove = ({ offsetX, offsetY }): void => {
  const row = rowAt(rows, offsetY);
  if (row) showDetail(offsetX, [describe(row, view().invert(offsetX))], [row.lane]);
};
for (const chart of ['budget', 'deadline'])
  byId(chart).onmousemove = ({ offsetX }): void =>
    showDetail(offsetX, [], tasks[chooser.selectedIndex].lanes);
addEventListener('resize', () => fitToWindow(view().domain()));
fitToWindow([0, firstView]);
