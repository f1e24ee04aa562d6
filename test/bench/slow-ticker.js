// slow-ticker.js [auto]: how long after it was due each 2 ms job of a 1 Hz ticker ends.
import { startTicker } from 'sched-deadline';
import { work } from '../support/work.js';

const options = { period: '1s', duration: '7s', trace: true, runtime: process.argv[2] || undefined };
const { jobs } = await (await startTicker(options, () => work(2))).done;
const times = jobs.slice(2).map(({ release, finish }) => (finish - release) / 1e6);
console.log(
  JSON.stringify({ mean: times.reduce((a, b) => a + b) / times.length, longest: Math.max(...times) }),
);
