import { COST_TRACES } from '../support/cost-traces.js';
import { underLoad } from '../support/load.js';
import { goal, interleaved, show, startChild } from './tools.js';

const run = async (trace) =>
  underLoad(8, (await startChild([process.execPath, 'test/bench/auto-job.js', trace])).finish);

export default async function auto() {
  const cases = Object.keys(COST_TRACES).map((trace) => [trace, () => run(trace)]);
  const { names, over } = await interleaved(Object.fromEntries(cases), 3);
  const figures = names.map((name) => ({
    name,
    lost: over(({ [name]: it }) => (100 * (it.missed + it.skipped)) / it.released),
    reserved: over(({ [name]: it }) => (100 * it.auto.meanRuntime) / (1.25 * Math.max(...COST_TRACES[name]))),
  }));
  show(
    "runtime: 'auto' against 8 busy processes, 1000 jobs 10 ms apart",
    ['costs', 'jobs lost, %', 'reserved, % of the worst cost with 25% headroom'],
    figures.map(({ name, lost, reserved }) => [name, lost.toFixed(1), reserved.toFixed(0)]),
  );
  goal('most jobs lost, %', Math.max(...figures.map(({ lost }) => lost)), { atMost: 0.5 });
  goal('most reserved, %', Math.max(...figures.map(({ reserved }) => reserved)), { atMost: 55 });
}
