// With reclaim, the runtime is a minimum and not a cap: the thread also gets what others leave idle.
import { measure, simulate } from 'sched-deadline';

const percentOf = (run) => (100 * run.tasks[0].cpuShare).toFixed(0);

for (const reclaim of [false, true]) {
  const tasks = [{ runtime: '10ms', period: '100ms', work: 'forever', reclaim }];
  const measured = await measure(tasks, { duration: '1s' });
  const model = simulate(tasks, { cpus: measured.cpus, duration: '1s' });
  const got = percentOf(measured);
  const predicted = percentOf(model);
  console.log(`reclaim ${reclaim}: it got ${got}% of a CPU, and the model says ${predicted}%.`);
}
