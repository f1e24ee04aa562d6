// An endless loop under SCHED_FIFO takes a whole CPU from its neighbours. Under a reservation it
// takes its budget. There is an ordinary neighbour for each CPU, so they cannot just move aside.
import { availableParallelism } from 'node:os';
import { measure } from 'sched-deadline';

const endless = { runtime: '5ms', period: '50ms', work: 'forever' };
const neighbours = Array(availableParallelism()).fill(endless);

for (const policy of ['fifo', 'deadline']) {
  const { tasks } = await measure([endless, ...neighbours], {
    duration: '1s',
    policy: [policy, ...neighbours.map(() => 'other')],
  });
  const [loop, ...others] = tasks.map((task) => 100 * task.cpuShare);
  const neighbour = others.reduce((sum, share) => sum + share) / others.length;
  console.log(
    `${tasks[0].policy}: the loop took ${loop.toFixed(0)}% of a CPU, and a neighbour got ${neighbour.toFixed(0)}%.`,
  );
}
