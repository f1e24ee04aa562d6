// burst.js KIND: the time that 30 and 300 ms of work take on this event loop, after a rest each time.
import { setTimeout as delay } from 'node:timers/promises';
import { reserveEventLoop, startTicker } from 'sched-deadline';
import { work } from '../support/work.js';

const [kind] = process.argv.slice(2);
const [period, runtime] = kind.split(', ');
if (kind === 'a server') await reserveEventLoop();
else if (runtime) (await startTicker({ period, runtime }, () => {})).unref();

const times = {};
for (const ms of [30, 300]) {
  // At any point of a period.
  await delay(700);
  work(Math.random());
  await delay(10 * Math.random());
  const began = performance.now();
  work(ms);
  times[ms] = performance.now() - began;
}
console.log(JSON.stringify(times));
