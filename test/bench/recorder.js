// recorder.js PID SECONDS: records that process, and prints what that and the model cost.
import { predict, record, suggest } from 'sched-deadline';

const [pid, seconds] = process.argv.slice(2).map(Number);

function secondsOf(work) {
  const began = performance.now();
  work();
  return (performance.now() - began) / 1000;
}

function cpuSeconds() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

// The first and the last reading while it records. Finding the jobs comes after that.
const readings = [];
function onProgress(elapsed) {
  if (elapsed < 1e9 * seconds) readings[Math.min(readings.length, 1)] = { elapsed, cpu: cpuSeconds() };
}
const run = await record(pid, { duration: `${seconds}s`, onProgress });
const [first, last] = readings;
const afterwards = cpuSeconds() - last.cpu;
const megabytes = process.resourceUsage().maxRSS / 1000;
const busy = run.tasks.filter(({ interval }) => interval);
const changes = busy[0].runtime
  ? {}
  : Object.fromEntries(busy.map(({ name }) => [name, { runtime: '150us' }]));
console.log(
  JSON.stringify({
    jobs: busy.reduce((sum, { released }) => sum + released, 0),
    lost: run.tasks.filter(({ uncertain }) => uncertain?.includes('cpuShare')).length,
    share: (1e9 * (last.cpu - first.cpu)) / (last.elapsed - first.elapsed),
    afterwards,
    megabytes,
    predict: secondsOf(() => predict(run, changes)),
    suggest: secondsOf(() => suggest(run)),
  }),
);
