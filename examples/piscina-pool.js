// A piscina pool in which each worker is held to 20% of a CPU.
import Piscina from 'piscina';
import { getDeadline, setDeadline } from 'sched-deadline';

async function crunch(ms) {
  for (const end = Date.now() + ms; Date.now() < end; );
  const { runtime, period } = await getDeadline(0);
  return runtime / period;
}

// piscina waits for a default export that is a promise, so no task runs before the reservation.
export default Piscina.isWorkerThread
  ? setDeadline(0, { runtime: '10ms', period: '50ms' }).then(() => crunch)
  : null;

if (!Piscina.isWorkerThread) {
  const pool = new Piscina({ filename: import.meta.url, minThreads: 2, maxThreads: 2 });
  await Promise.all([pool.run(1), pool.run(1)]);
  const [before, start] = [process.cpuUsage(), performance.now()];
  const shares = await Promise.all([pool.run(1000), pool.run(1000)]);
  const { user, system } = process.cpuUsage(before);
  const used = (user + system) / 10 / (performance.now() - start);
  console.log(`Reserved ${shares.join(' and ')} of a CPU, the pool used ${used.toFixed(0)}%.`);
  await pool.destroy();
}
