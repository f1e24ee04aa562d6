// auto-job.js LOOP TRACE: a loop with runtime 'auto', on one of the cost traces.
// auto-job.js LOOP empty: what 'auto' adds to the CPU time of a job of an empty 2 kHz loop, in µs, over and over.
import { runPeriodic, startTicker } from 'sched-deadline';
import { cpuTime } from '#internals';
import { COST_TRACES } from '../support/cost-traces.js';
import { go } from './child.js';

const [kind, name] = process.argv.slice(2);
const costs = COST_TRACES[name];

function job({ index }) {
  if (costs) for (const end = cpuTime(0) + costs[index]; cpuTime(0) < end; );
}

const run = async (options) =>
  kind === 'runPeriodic' ? runPeriodic(options, job) : (await startTicker(options, job)).done;

/** The two take turns in one process, since the machine's speed drifts by more than their difference. */
async function addedCosts() {
  const cost = async (runtime) =>
    (await run({ runtime, period: '500us', duration: '500ms', reclaim: true })).cpuShare * 500;
  const added = [];
  for (let turn = 0; turn < 21; turn++) added.push((await cost('auto')) - (await cost('100us')));
  return added;
}

await go();
const result = costs ? run({ runtime: 'auto', period: '10ms', duration: costs.length * 1e7 }) : addedCosts();
console.log(JSON.stringify(await result));
