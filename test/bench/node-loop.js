// node-loop.js KIND RUNTIME PERIOD WORK JOBS: one of the Node loops, with the output of loop.c.
import { runPeriodic } from 'sched-deadline';
import { addon } from '#internals';

const [kind, ...numbers] = process.argv.slice(2);
const [runtime, period, work, jobs] = numbers.map(Number);
const latencies = new Float64Array(jobs);
let ran = 0;

// The cheapest clock that Node can read, and the one that loop.c reads.
const [native, reading] = [addon(), new Float64Array(1)];
function clock() {
  native.now(reading);
  return reading[0];
}

function busy(start) {
  while (clock() < start + work);
}

const LOOPS = {
  'Atomics.wait'() {
    const cell = new Int32Array(new SharedArrayBuffer(4));
    const origin = clock();
    for (let index = 0; index < jobs; index++) {
      Atomics.wait(cell, 0, 0, (origin + index * period - clock()) / 1e6);
      const start = clock();
      index = Math.max(index, Math.floor((start - origin) / period));
      if (index < jobs) latencies[ran++] = Math.abs(start - origin - index * period);
      busy(start);
    }
    return {};
  },

  runPeriodic() {
    // Timed inside the job, like the others, and not taken from the loop's own figures. The two
    // clocks are lined up by the job that began soonest after the loop woke.
    let origin = Number.POSITIVE_INFINITY;
    const timed = (job) => {
      const start = clock();
      origin = Math.min(origin, start - job.start);
      latencies[ran++] = start - job.release;
      busy(start);
    };
    const duration = jobs * period;
    const { cpuShare } = runPeriodic({ runtime, period, duration }, work > 0 ? timed : () => {});
    for (let at = 0; at < ran; at++) latencies[at] -= origin;
    return { cpuTime: cpuShare * duration };
  },
};

// V8 compiles the busy loop before the timing starts, for every kind alike.
for (let round = 0; work > 0 && round < 200; round++) busy(clock());
const result = await LOOPS[kind]();
console.log(JSON.stringify({ ...result, latencies: [...latencies.subarray(0, ran)] }));
