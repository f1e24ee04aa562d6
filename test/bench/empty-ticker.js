// empty-ticker.js PERIOD TICKS: the CPU time of a ticker that does nothing.
import { startTicker } from 'sched-deadline';

const [period, ticks] = process.argv.slice(2).map(Number);
let count = 0;
const ticker = await startTicker({ runtime: period / 2, period }, ({ stop }) => {
  if (++count === ticks) stop();
});
const { cpuShare, released } = await ticker.done;
console.log(JSON.stringify({ cpuPerTick: (cpuShare * released * period) / ticks }));
