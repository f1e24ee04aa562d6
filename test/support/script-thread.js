// Plays a run-and-sleep script on this worker, and reads its budget and deadline from the kernel at
// each wake-up. It shares nothing with `measure` but the addon's clocks.
import { parentPort, workerData } from 'node:worker_threads';
import { addon, cpuTime, now, schedState, sleepUntil } from '#internals';

const { steps, atTicks, gate, observed } = workerData;
const tid = addon().tid();

/** Between looks at a clock, since each allocates, and a garbage collection can block the thread. */
function busy() {
  let sum = 0;
  for (let i = 0; i < 20_000; i++) sum = (sum * 31 + i) & 0xffff;
  return sum;
}

/** Reading the CPU clock makes the kernel enforce the budget at once. The wall clock leaves that to the tick. */
function run(time) {
  if (atTicks) {
    for (let ran = 0, last = now(); ran < time; busy()) {
      const step = now() - last;
      last += step;
      if (step < 500_000) ran += step;
    }
  } else {
    for (const end = cpuTime(0) + time; cpuTime(0) < end; ) busy();
  }
}

function play(script, origin) {
  const seen = [];
  const look = () => seen.push({ time: now() - origin, ...schedState(tid) });
  sleepUntil(origin);
  look();
  for (const step of script) {
    if (step.run) run(step.run);
    else if (step.sleep) sleepUntil(now() + step.sleep);
    else addon().yield();
    if (!step.run) look();
  }
  return seen;
}

for (let i = 0; i < 20; i++) play([{ run: 1e5 }, { sleep: 1e4 }], now());
parentPort.postMessage(tid);
Atomics.wait(gate, 0, 0n, 30_000);
const seen = play(steps, Number(gate[0]));
// The others only compete. If they went on to shut down, that would be work the script does not have.
if (observed) parentPort.postMessage(seen);
Atomics.wait(gate, 0, gate[0], 30_000);
