// Holds a worker that never rests to 10% of a CPU, and then lets it have 30%.
import { setTimeout as delay } from 'node:timers/promises';
import { DeadlineWorker } from 'sched-deadline';

const noisy = 'for (const end = Date.now() + 10_000; Date.now() < end; );';
const worker = new DeadlineWorker(noisy, { eval: true, runtime: '5ms', period: '50ms' });
await worker.ready;

async function report() {
  const cpuBefore = worker.cpuTime();
  const began = performance.now();
  await delay(1000);
  const cpuMs = (worker.cpuTime() - cpuBefore) / 1e6;
  const elapsedMs = performance.now() - began;
  console.log(`It took ${((100 * cpuMs) / elapsedMs).toFixed(0)}% of a CPU.`);
}

await report();
await worker.update({ runtime: '15ms' });
await report();
await worker.terminate();
