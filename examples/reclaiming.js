// With reclaim, a reservation is a floor and not a ceiling: the thread also gets what others leave idle.
import { measure, simulate } from 'sched-deadline';

for (const reclaim of [false, true]) {
  const tasks = [{ runtime: '10ms', period: '100ms', work: 'forever', reclaim }];
  const measured = await measure(tasks, { duration: '1s' });
  const model = simulate(tasks, { cpus: measured.cpus, duration: '1s' });
  const [got, predicted] = [measured, model].map((run) => (100 * run.tasks[0].cpuShare).toFixed(0));
  console.log(`reclaim ${reclaim}: it got ${got}% of a CPU, and the model says ${predicted}%.`);
}
