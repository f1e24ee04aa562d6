// Serves what the event loop's reservation uses, and its stalls by cause, as Prometheus metrics.
//   node metrics.js 9100
import { createServer } from 'node:http';
import { Counter, Gauge, register } from 'prom-client';
import { reserveEventLoop, watchEventLoop } from 'sched-deadline';

const reservation = await reserveEventLoop({ fallback: true });
const used = new Counter({ name: 'event_loop_cpu_seconds_total', help: 'CPU time used.' });
const waited = new Counter({ name: 'event_loop_wait_seconds_total', help: 'Time runnable but not running.' });
const reserved = new Gauge({
  name: 'event_loop_reserved_ratio',
  help: 'The part of a CPU that is reserved.',
});
const watcher = watchEventLoop();
const labelNames = ['cause'];
const stalls = new Counter({
  name: 'event_loop_stalls_total',
  help: 'Stalls, by their largest cause.',
  labelNames,
});
const stalled = new Counter({ name: 'event_loop_stalled_seconds_total', help: 'Time stalled.', labelNames });

const server = createServer(async (_, response) => {
  const { cpuTime, waitTime, reservedShare } = reservation.usage();
  // The figures are totals already.
  register.resetMetrics();
  used.inc(cpuTime / 1e9);
  waited.inc((waitTime ?? 0) / 1e9);
  reserved.set(reservedShare);
  for (const [cause, { count, time }] of Object.entries(watcher.stats().causes)) {
    stalls.inc({ cause }, count);
    stalled.inc({ cause }, time / 1e9);
  }
  response.setHeader('Content-Type', register.contentType).end(await register.metrics());
});
server.listen(Number(process.argv[2] ?? 9100), '127.0.0.1', () =>
  console.log(`http://127.0.0.1:${server.address().port}/metrics`),
);
