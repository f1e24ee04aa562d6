// Whether a reservation slows a burst of other work on its event loop, on an idle machine.
import { setTimeout as delay } from 'node:timers/promises';
import { setDeadline } from 'sched-deadline';
import { start } from '../support/processes.js';
import { goal, interleaved, output, show } from './tools.js';

const KINDS = ['unreserved', 'a server', '1Hz, 1ms', '50Hz, auto', '1000Hz, auto', '1000Hz, 100us'];
const mean = (values) => values.reduce((a, b) => a + b) / values.length;

async function beside(percent) {
  const sleeper = start(['sleep', '600']);
  await delay(100);
  if (percent > 0) await setDeadline(sleeper.pid, { runtime: `${percent}ms`, period: '100ms' });
  const run = (kind) => () => JSON.parse(output([process.execPath, 'test/bench/burst.js', kind]));
  const rounds = await interleaved(Object.fromEntries(KINDS.map((kind) => [kind, run(kind)])), 3).finally(
    sleeper.end,
  );
  const time = (kind, ms) => rounds.over((round) => mean(round[kind][ms]));
  show(
    `Bursts on an idle machine${percent ? `, beside a sleeping ${percent}% reservation` : ''}: ms taken`,
    ['event loop', '30 ms of work', '300 ms'],
    KINDS.map((kind) => [kind, time(kind, 30).toFixed(1), time(kind, 300).toFixed(0)]),
  );
  for (const [ms, atMost] of [
    [30, 1.3],
    [300, 1.15],
  ])
    goal(
      `${ms} ms, the slowest over unreserved`,
      Math.max(...KINDS.map((kind) => time(kind, ms))) / time('unreserved', ms),
      { atMost },
    );
}

export default async function bursts() {
  for (const percent of [0, 75]) await beside(percent);
}
