// Captures of made-up threads, for the code that finds jobs. Times here are milliseconds.
import { assemble } from '../../lib/toolkit/recording/assemble.ts';

const ns = (ms) => Math.round(ms * 1e6);
const [PREEMPTED, SLEPT, UNKNOWN] = [0, 1, 2];

/**
 * Runs `jobs`, each `[due, cost]`, one after another on a thread that gets `speed` of a CPU, and `wait(index)` late.
 * Returns its slices as `[start, end, ending, waited]`, and each job's finish.
 */
export function play(jobs, { speed = 1, wait = () => 0 } = {}) {
  const slices = [];
  const finishes = [];
  let time = -1;
  for (const [index, [due, cost]] of jobs.entries()) {
    let waited = due > time ? wait(index) : 0;
    if (due > time) time = due + waited;
    else slices.at(-1)[2] = PREEMPTED;
    for (let left = cost; left > 1e-9; waited = 0) {
      const run = speed === 1 ? left : Math.min(left, 0.5);
      left -= run;
      slices.push([time, time + run, left > 1e-9 ? PREEMPTED : SLEPT, waited]);
      time += left > 1e-9 ? run / speed : run;
    }
    finishes.push(time);
  }
  return { slices, finishes };
}

/** The recorder reads the counters every 10 ms. */
function readingsOf(slices, duration, countsWaits) {
  const times = Array.from({ length: duration / 10 + 1 }, (_, at) => 10 * at);
  const waitOf = ([start, , , waited = 0], at) =>
    slices[at - 1]?.[2] === PREEMPTED ? start - slices[at - 1][1] : waited;
  const totals = (amountOf) =>
    Float64Array.from(times, (time) =>
      ns(slices.reduce((sum, slice, at) => sum + (slice[0] <= time ? amountOf(slice, at, time) : 0), 100)),
    );
  const none = new Float64Array(times.length).fill(Number.NaN);
  return {
    times: Float64Array.from(times, ns),
    cpuTimes: totals(([start, end], _, time) => Math.min(end, time) - start),
    waitTimes: countsWaits ? totals(waitOf) : none,
    budgets: none,
    deadlines: none,
  };
}

const ORDINARY = { time: 0, policy: 0, runtime: 0, deadline: 0, period: 0, reclaim: false };

export function threadOf({ slices, comm = 'thread', countsWaits = true, ...more }, tid, duration) {
  const seen = slices.filter(([start]) => start < duration);
  const column = (cellOf) => Float64Array.from(seen, cellOf);
  return {
    ...{ pid: 100, tid, comm, processComm: 'app', domain: [0, 1], holes: [], loopJobs: new Float64Array() },
    watched: { start: 0, end: ns(duration) },
    slices: {
      starts: column(([start]) => ns(start)),
      ends: column(([, end]) => ns(Math.min(end, duration))),
      cpus: column(() => 0),
      endings: column(([, end, ending = SLEPT]) => (end > duration ? UNKNOWN : ending)),
    },
    readings: readingsOf(seen, duration, countsWaits),
    scheduling: [ORDINARY],
    ...more,
  };
}

/** The run that `record` would make of these threads, on a host with two CPUs. */
export function recordingOf(threads, duration = 4000) {
  const captured = threads.map((thread, at) => threadOf(thread, 101 + at, duration));
  const { run } = assemble({
    duration: ns(duration),
    threads: captured,
    tooShort: 0,
    refused: 0,
    children: [],
  });
  return { ...run, cpus: 2, tick: 4e6 };
}

/** 400 jobs, one every 10 ms. */
export const everyTenMs = (costOf) => Array.from({ length: 400 }, (_, n) => [10 * n + 1, costOf(n)]);
