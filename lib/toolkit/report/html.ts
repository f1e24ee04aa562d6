import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { missedDeadlines } from '../../core/missed-deadlines.js';
import { type Interval, throttledSpans } from '../../core/run.js';
import { pageScript, pageStyle } from '../../package-files.js';
import { headlineOf, isProven, whyNoMissIsDrawn } from './analysis.js';
import { budgetCurve } from './budget.js';
import type { LaneData, PageData, Spans } from './page-data.js';
import {
  byTask,
  describeRun,
  type Lane,
  listRuns,
  longestPeriod,
  type ReportOptions,
  type Runs,
  workingSpans,
} from './subject.js';
import { hasMarks, MARK_LEGEND, runColumns, runRow } from './table.js';
import { isFine, lostJobs, remarks, verdict } from './verdict.js';

const text = (value: string): string => value.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);

function spans(list: readonly Interval[] = []): Spans {
  return { starts: list.map((span) => span.start), ends: list.map((span) => span.end) };
}

function laneData({ label, run, task }: Lane): LaneData {
  const { jobs = [], slices = [], events = [], runtime, deadline, period } = task;
  return {
    label,
    isModel: run.source === 'model',
    server: { runtime, deadline, period, rules: run.rules },
    deadline: task.jobDeadline ?? deadline,
    running: { ...spans(workingSpans(task)), cpus: slices.map((slice) => slice.cpu) },
    throttled: spans(throttledSpans(task, run.duration)),
    stalls: spans(run.stalls),
    jobs: {
      indices: jobs.map((job) => job.index),
      releases: jobs.map((job) => job.release),
      starts: jobs.map((job) => job.start),
      finishes: jobs.map((job) => job.finish),
    },
    misses: missedDeadlines(run, task),
    budget: budgetCurve(task, run.duration),
    events: {
      time: events.map((event) => event.time),
      type: events.map((event) => event.type),
      rule: events.map((event) => event.rule),
      budget: events.map((event) => event.budget),
      deadline: events.map((event) => event.deadline),
    },
  };
}

function figures(tasks: ReturnType<typeof byTask>): string {
  const cell = (tag: string, value: string, isBad = false): string =>
    `<${tag}${isBad ? ' class="missed"' : ''}>${text(value)}</${tag}>`;
  const everyLane = tasks.flatMap(({ lanes }) => lanes);
  const columns = runColumns(everyLane);
  function row({ task }: Lane, at: number, lanes: readonly Lane[]): string {
    const isBad = (column: string): boolean =>
      (column === 'missed' || column === 'skipped') && task[column] > 0;
    return `<tr>${runRow(lanes, at, columns)
      .map((value, place) => cell('td', value, isBad(columns[place])))
      .join('')}</tr>`;
  }
  const legend = hasMarks(everyLane) ? `<p class="hint">${text(MARK_LEGEND)}</p>` : '';
  return `<table><thead><tr>${columns.map((column) => cell('th', column)).join('')}</tr></thead>${tasks.map(({ lanes }) => `<tbody>${lanes.map(row).join('')}</tbody>`).join('\n')}</table>${legend}`;
}

const CHARTS = `<section>
<div class="bar"><h2>Schedule</h2><span id="window"></span>
<button id="zoom-in">Zoom in</button><button id="zoom-out">Zoom out</button><button id="whole">Whole run</button><button id="next-miss">Next miss</button></div>
<p class="legend"><span><i class="model"></i>runs in the model</span><span><i class="kernel"></i>runs reserved</span><span><i class="unreserved"></i>runs unreserved</span><span><i class="throttled"></i>throttled</span><span><i class="pending"></i>job unfinished</span><span>↑ release</span><span>↓ deadline</span><span><b>✕</b> miss</span><span><i class="stall"></i>machine stalled</span></p>
<div id="plots" tabindex="0" aria-label="Schedule and budget. Arrow keys pan, plus and minus zoom.">
<canvas id="timeline" role="img" aria-label="Each task's schedule over time"></canvas>
<p id="detail">Scroll to zoom, drag to pan, point at a job or an event for details, click a task to choose it.</p>
<div class="bar"><h2>Budget, q, of</h2><select id="task" aria-label="Task"></select></div>
<canvas id="budget" role="img" aria-label="The chosen task's budget over time"></canvas>
<div class="bar"><h2>Time to its scheduling deadline, d − t</h2></div>
<canvas id="deadline" role="img" aria-label="The time to the chosen task's scheduling deadline"></canvas>
</div>
</section>
<section class="pair">
<div><h2>Latency of <span class="chosen"></span></h2><p class="hint">Release to start: the share of jobs within each time</p><canvas id="latency" role="img" aria-label="Distribution of latency"></canvas></div>
<div><h2>Response time of <span class="chosen"></span></h2><p class="hint">Release to finish: the share of jobs within each time</p><canvas id="response" role="img" aria-label="Distribution of response time"></canvas></div>
</section>`;

/**
 * Makes a report with charts. The charts need runs that were made with `trace`.
 *
 * @param runs A run, a loop's result, or a list of them.
 * @returns One HTML page that needs no other file.
 * @throws {SchedError} If `runs` is not a run, a loop's result or a list of them.
 * @example
 * ```ts
 * import { simulate } from 'sched-deadline';
 * import { renderHtml } from 'sched-deadline/report';
 *
 * const tasks = [{ runtime: '2ms', period: '10ms' }];
 * console.log(renderHtml(simulate(tasks, { cpus: 1, duration: '1s', trace: true })));
 * ```
 */
export function renderHtml(runs: Runs, options: ReportOptions = {}): string {
  const { comparison, analysis } = options;
  const list = listRuns(runs);
  const tasks = byTask(list);
  const traced = list.some((run) => run.tasks[0].jobs);
  const data: PageData = {
    duration: Math.max(...list.map((run) => run.duration)),
    firstView: 4 * longestPeriod(list),
    tasks: tasks.map(({ name, lanes }) => ({
      name,
      period: lanes[0].task.interval ?? lanes[0].task.period,
      lanes: lanes.map(laneData),
    })),
  };
  const script = readFileSync(pageScript(), 'utf8');
  const hash = createHash('sha256').update(script).digest('base64');
  const fine = isFine(list, comparison) && (!analysis || isProven(analysis));
  const [headline, ...rest] = [
    ...(analysis ? [headlineOf(analysis)] : []),
    ...(analysis && !list.some(lostJobs) ? whyNoMissIsDrawn(analysis, data.duration) : []),
    verdict(list, comparison),
    ...list.map(describeRun),
  ];
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${hash}'">
<title>sched-deadline report</title>
<style>${readFileSync(pageStyle(), 'utf8')}</style>
<header class="${fine ? 'fine' : 'amiss'}">
<h1>${text(headline)}</h1>
<p>${text(rest.join(' '))}</p>
</header>
${traced ? CHARTS : '<p>These runs have no trace, so there is no schedule to draw.</p>'}
<section><h2>Figures</h2><div class="scroll">${figures(tasks)}</div>
<ul>${[...(analysis?.warnings ?? []), ...remarks(list, comparison)]
    .map((remark) => `<li>${text(remark)}</li>`)
    .join('\n')}</ul></section>
${traced ? `<script id="data" type="application/json">${JSON.stringify(data).replaceAll('<', '\\u003c')}</script>\n<script>${script}</script>` : ''}
</html>
`;
}
