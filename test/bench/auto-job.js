// auto-job.js TRACE: a ticker with runtime 'auto', on one of the cost traces.
import { startTicker } from 'sched-deadline';
import { cpuTime } from '#internals';
import { COST_TRACES } from '../support/cost-traces.js';
import { go } from './child.js';

const costs = COST_TRACES[process.argv[2]];

function job({ index }) {
  for (const end = cpuTime(0) + costs[index]; cpuTime(0) < end; );
}

await go();
const ticker = await startTicker({ runtime: 'auto', period: '10ms', duration: costs.length * 1e7 }, job);
console.log(JSON.stringify(await ticker.done));
