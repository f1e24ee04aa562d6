import { underLoad } from '../support/load.js';
import { compile } from '../support/processes.js';
import { drawChart } from './chart.js';
import {
  goal,
  interleaved,
  median,
  micros,
  NICE,
  output,
  quantile,
  REAL_TIME,
  show,
  startChild,
} from './tools.js';

const JOBS = 1500;
const LATE = 1.6e6;
const C = compile('test/bench/loop.c');

async function send(kind, load, { prefix = [], objects = 0 } = {}) {
  const receiver = await startChild([process.execPath, 'test/bench/udp-receiver.js']);
  const sender = await startChild([
    ...prefix,
    process.execPath,
    'test/bench/udp-sender.js',
    kind,
    receiver.first,
    JOBS,
    objects,
  ]);
  const { latencies } = await underLoad(load, sender.finish);
  const { lateness, answers } = await receiver.finish();
  if (answers === 0) throw new Error('The sender answered nothing.');
  const skipped = kind === 'setInterval' ? 0 : JOBS - latencies.length;
  const [p50, p90, p99] = [0.5, 0.9, 0.99].map((share) => quantile(lateness, share));
  return {
    wakeUp: median(latencies),
    p50,
    p90,
    p99,
    late: latencies.filter((time) => time > LATE).length + skipped,
  };
}

function table(title, rounds) {
  const cells = (name) =>
    ['wakeUp', 'p50', 'p90', 'p99'].map((key) => micros(rounds.over((round) => round[name][key])));
  show(
    title,
    ['sender', 'wake-up p50', 'at receiver p50', 'p90', 'p99', 'late starts'],
    rounds.names.map((name) => [name, ...cells(name), rounds.over((round) => round[name].late)]),
  );
}

const CHARTED = {
  setInterval: 'setInterval',
  plain: 'startTicker, no runtime',
  'nice -20': 'The same at nice -20',
  'chrt -r': 'The same under chrt -r 1',
  reserved: "startTicker, runtime: 'auto'",
};

async function heavyLoad() {
  const rounds = await interleaved({
    setInterval: () => send('setInterval', 64),
    plain: () => send('unreserved', 64),
    'nice -20': () => send('unreserved', 64, { prefix: NICE }),
    'chrt -r': () => send('unreserved', 64, { prefix: REAL_TIME }),
    reserved: () => send('reserved', 64),
    'allocating, reserved': () => send('reserved', 64, { objects: 500 }),
  });
  table(`UDP at 500 Hz against 64 busy processes, ${JOBS} jobs, in µs`, rounds);
  const bars = Object.entries(CHARTED).map(([key, name]) => ({
    name,
    value: rounds.over((round) => round[key].p90),
  }));
  if (process.env.CHART) drawChart(process.env.CHART, bars, 64);
  const fewer = rounds.ratio(
    (round) => round['nice -20'].late,
    (round) => Math.max(round.reserved.late, 1),
  );
  goal('late starts, nice -20 over reserved (taken as 1 or more)', fewer, { atLeast: 10 });
}

async function empty() {
  const ticker = (...args) =>
    JSON.parse(output([process.execPath, 'test/bench/empty-ticker.js', ...args], { timeout: 300_000 }));
  const rounds = await interleaved({
    startTicker: () => ticker(1e6, 3000).cpuPerTick,
    C: () => JSON.parse(output([C, 0.5e6, 1e6, 0, 3000])).cpuTime / 3000,
  });
  show(
    'An empty 1 kHz loop',
    ['loop', 'CPU µs per job'],
    rounds.names.map((name) => [name, (rounds.over((round) => round[name]) / 1000).toFixed(1)]),
  );
  goal(
    'CPU time over C',
    rounds.ratio(
      (round) => round.startTicker,
      (round) => round.C,
    ),
    { atMost: 2 },
  );
}

export default async function ticker() {
  await heavyLoad();
  await empty();
}
