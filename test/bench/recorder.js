// recorder.js PID SECONDS: records that process, and prints what that and the model cost.
import { predict, record, suggest } from 'sched-deadline';

const [pid, seconds] = process.argv.slice(2).map(Number);

function secondsOf(work) {
  const began = performance.now();
  work();
  return (performance.now() - began) / 1000;
}

const before = process.cpuUsage();
const run = await record(pid, { duration: `${seconds}s` });
const { user, system } = process.cpuUsage(before);
const megabytes = process.resourceUsage().maxRSS / 1000;
const busy = run.tasks.filter(({ interval }) => interval);
const changes = busy[0].runtime
  ? {}
  : Object.fromEntries(busy.map(({ name }) => [name, { runtime: '150us' }]));
console.log(
  JSON.stringify({
    jobs: busy.reduce((sum, { released }) => sum + released, 0),
    lost: run.tasks.filter(({ uncertain }) => uncertain?.includes('cpuShare')).length,
    share: (user + system) / 1e6 / seconds,
    megabytes,
    predict: secondsOf(() => predict(run, changes)),
    suggest: secondsOf(() => suggest(run)),
  }),
);
