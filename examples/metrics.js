// A 60 Hz game loop that serves its health as Prometheus metrics. Alert on the first three.
//   node metrics.js 9100
import { createServer } from 'node:http';
import { Counter, Gauge, register } from 'prom-client';
import { startTicker, watchEventLoop } from 'sched-deadline';

const STATUSES = ['reserved', 'ordinary', 'refused', 'lost', 'ended'];
const WINDOW_MS = 15_000;

const gauge = (name, help, ...labelNames) => new Gauge({ name, help, labelNames });
const counter = (name, help, ...labelNames) => new Counter({ name, help, labelNames });
const status = gauge(
  'tick_reservation_status',
  '1 for the present status. Alert on refused and lost.',
  'status',
);
const jobs = counter(
  'tick_jobs_total',
  'Jobs, by outcome. Alert on the rate of missed and skipped.',
  'outcome',
);
const longestStall = gauge('tick_longest_stall_seconds', 'The longest wait of a job in the last window.');
const lateness = gauge('tick_lateness_seconds', 'How late jobs started in the last window.', 'quantile');
const used = counter('event_loop_cpu_seconds_total', 'CPU time used.');
const reserved = gauge('event_loop_reserved_ratio', 'The part of a CPU that is reserved.');
const stalls = counter('event_loop_stalls_total', 'Stalls, by their largest cause.', 'cause');
const stalled = counter('event_loop_stalled_seconds_total', 'Time stalled.', 'cause');

const ticker = await startTicker({ period: '60Hz', runtime: 'auto', fallback: true }, () => {
  // One step of the game.
});
const watcher = watchEventLoop();

// On a timer, and not at each scrape, so that two scrapers do not take windows from each other.
function closeWindow() {
  const window = ticker.stats({ reset: true });
  jobs.inc({ outcome: 'on_time' }, Math.max(window.completed - window.missed, 0));
  jobs.inc({ outcome: 'missed' }, window.missed);
  jobs.inc({ outcome: 'skipped' }, window.skipped);
  longestStall.set(window.longestStall / 1e9);
  lateness.set({ quantile: 0.5 }, window.latency.p50 / 1e9);
  lateness.set({ quantile: 0.99 }, window.latency.p99 / 1e9);
  for (const [cause, { count, time }] of Object.entries(watcher.stats({ reset: true }).causes)) {
    stalls.inc({ cause }, count);
    stalled.inc({ cause }, time / 1e9);
  }
}
closeWindow();
setInterval(closeWindow, WINDOW_MS);

const server = createServer(async (_, response) => {
  const usage = ticker.usage();
  for (const name of STATUSES) status.set({ status: name }, Number(name === usage.status));
  reserved.set(usage.reservedShare);
  // It is a total already.
  used.reset();
  used.inc(usage.cpuTime / 1e9);
  response.setHeader('Content-Type', register.contentType).end(await register.metrics());
});
server.listen(Number(process.argv[2] ?? 9100), '127.0.0.1', () =>
  console.log(`http://127.0.0.1:${server.address().port}/metrics`),
);
