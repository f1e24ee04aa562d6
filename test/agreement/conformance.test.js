// Holds the model's CBS rules to the kernel's: real threads play scripts, and at each wake-up their
// time, budget and deadline must be the model's.

import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { setDeadlines, simulate } from 'sched-deadline';
import { expect, test } from 'vitest';
import { CBS_RULES } from '../../lib/core/cbs-event.ts';
import { seededRandom } from '../../lib/core/random.ts';
import { addon } from '../../lib/linux/sys/addon.ts';
import { now } from '../../lib/linux/sys/clock.ts';
import { needPrivilege } from '../support/needs.js';
import { MS } from '../support/threads.js';
import { expectTiming } from '../support/timing.js';

const { cpus = 2, machine, tick = 4 * MS } = await needPrivilege();

const TOLERANCE = 3 * MS;
/** The machine's noise spoils an attempt now and then. A wrong rule spoils every one. */
const ATTEMPTS = 15;

function task([runtime, deadline, period], words, more = {}) {
  const work = words.split(', ').map((step) => {
    const [kind, ms] = step.split(' ');
    return { [kind]: kind === 'yield' || Math.round(ms * MS) };
  });
  return {
    runtime: runtime * MS,
    deadline: deadline * MS,
    period: period * MS,
    arrivals: [0],
    work: [...work, { run: MS / 10 }],
    ...more,
  };
}

/** The first task's state each time it gets the CPU after a sleep or a yield, and the rules that fired. */
function predict({ tasks, atTicks }, rules = 'linux') {
  const options = {
    cpus,
    machine,
    rules,
    duration: '10s',
    trace: true,
    tick: atTicks && rules === 'linux' ? tick : 0,
  };
  const [{ events, slices, jobs }] = simulate(tasks, options).tasks;
  const resumes = events
    .filter((event) => event.type === 'wake' || event.rule === 'yield')
    .map((event) => {
      const time = slices.find((slice) => slice.start >= event.time).start;
      const { budget, deadline } = events.findLast((other) => other.time <= time);
      return { time, budget, deadline };
    });
  return { resumes, fired: events.filter((event) => event.time < jobs[0].finish).map((event) => event.rule) };
}

async function observe({ tasks, atTicks }) {
  const gate = new BigInt64Array(new SharedArrayBuffer(8));
  const entry = new URL('../support/script-thread.js', import.meta.url);
  const workers = tasks.map(
    ({ work }, i) => new Worker(entry, { workerData: { steps: work, atTicks, gate, observed: i === 0 } }),
  );
  const tids = await Promise.all(workers.map(async (worker) => (await once(worker, 'message'))[0]));
  const result = once(workers[0], 'message');
  const offset = addon().runQueueOffset();
  // They are reserved while they sleep, so that the wake-up at the origin is their first.
  const origin = Math.ceil((now() + 60 * MS) / tick) * tick;
  Atomics.store(gate, 0, BigInt(origin));
  Atomics.notify(gate, 0);
  await new Promise((resolve) => setTimeout(resolve, 10));
  const group = await setDeadlines(
    tasks.map(({ runtime, deadline, period, reclaim }, i) => ({
      pid: tids[i],
      runtime,
      deadline,
      period,
      reclaim,
    })),
  );
  const [seen] = await result;
  await group.release();
  await Promise.all(workers.map((worker) => worker.terminate()));
  return seen.map(({ time, budget, absoluteDeadline }) => ({
    time,
    budget,
    deadline: absoluteDeadline - offset - origin,
  }));
}

/** The largest difference between two lists of states. Lateness adds up, so times are judged per wake-up. */
function distance(a, b) {
  const gaps = a.flatMap((state, at) =>
    Object.keys(state).map(
      (key) => Math.abs(state[key] - b[at][key]) / (key === 'budget' ? 1 : Math.max(at, 1)),
    ),
  );
  return Math.max(...gaps);
}

/** A script that comes within noise of choosing another rule would test the noise. */
function isClearCut(script, random) {
  const expected = predict(script);
  return Array.from({ length: 30 }).every(() => {
    const shake = (step) =>
      step.yield
        ? step
        : Object.fromEntries(
            Object.entries(step).map(([kind, time]) => [kind, time + Math.round(random() * MS)]),
          );
    const shaken = predict({ tasks: script.tasks.map((it) => ({ ...it, work: it.work.map(shake) })) });
    return (
      String(shaken.fired) === String(expected.fired) &&
      distance(shaken.resumes, expected.resumes) < 2 * TOLERANCE
    );
  });
}

function seededScripts(count) {
  const random = seededRandom(2024);
  const between = (low, high) => Math.round(low + random() * (high - low));
  const scripts = [];
  while (scripts.length < count) {
    const params = [between(25, 45), scripts.length % 2 ? between(70, 110) : 160, 160];
    const steps = Array.from(
      { length: 4 },
      () => `run ${between(10, 45)}, ${random() < 0.15 ? 'yield' : `sleep ${between(10, 150)}`}`,
    );
    const script = {
      name: `seeded ${params.join('/')}: ${steps.join(', ')}`,
      tasks: [task(params, steps.join(', '))],
    };
    if (isClearCut(script, random)) scripts.push(script);
  }
  return scripts;
}

const ticks = (count) => (count * tick) / MS;
const SCRIPTS = [
  ...seededScripts(8),
  { name: 'the revised wake-up', differs: true, tasks: [task([40, 100, 200], 'run 10, sleep 50')] },
  {
    name: 'a wake-up between the deadline and the next period',
    differs: true,
    tasks: [task([40, 100, 200], 'run 10, sleep 120')],
  },
  {
    name: 'a throttle that lasts beyond the deadline',
    differs: true,
    tasks: [task([40, 100, 200], 'run 50, sleep 10')],
  },
  {
    name: 'the overflow test divides by the deadline',
    differs: true,
    tasks: [task([40, 100, 200], 'run 20, sleep 10')],
  },
  {
    name: 'an overrun before the tick is noticed at a sleep, and repaid',
    atTicks: true,
    tolerance: 0.4 * tick,
    tasks: [task([ticks(5.1), 100, 100], `run ${ticks(5.8)}, sleep 20`)],
  },
  {
    name: 'an overrun runs on to the tick',
    atTicks: true,
    tolerance: 0.45 * tick,
    tasks: [task([ticks(5.05), 100, 100], `run ${ticks(7)}, sleep 1`)],
  },
  {
    name: 'reclaiming',
    tasks: [task([30, 200, 200], 'run 100, sleep 10, run 30, sleep 150', { reclaim: true })],
  },
  {
    name: 'a thread that has fallen more than a period behind',
    differs: true,
    tasks: [task([12, 25, 25], 'run 20, sleep 1'), ...Array(5 * cpus).fill(task([22, 22, 1000], 'run 18'))],
    // Push and pull only approximate global EDF, so the model is told how long the others kept the CPUs.
    given: ([observed], [{ time }]) => [
      observed,
      ...Array(5 * cpus).fill(task([24, 24, 1000], `run ${time / MS / 5 - 0.1}`)),
    ],
  },
];

function judge(script, seen) {
  const tolerance = script.tolerance ?? TOLERANCE;
  const modelled = { ...script, tasks: script.given?.(script.tasks, seen) ?? script.tasks };
  const { resumes, fired } = predict(modelled);
  return {
    linuxHolds: seen.length === resumes.length && distance(resumes, seen) <= tolerance,
    meantRulesFired: String(fired) === String(predict(script).fired),
    textbookFails: !script.differs || distance(predict(modelled, 'textbook').resumes, seen) > 2 * TOLERANCE,
    exactEnforcementFails:
      !script.atTicks || distance(predict({ tasks: script.tasks }).resumes, seen) > tolerance,
  };
}

test.for(SCRIPTS)('$name', async (script) => {
  const faults = (seen) =>
    Object.entries(judge(script, seen)).flatMap(([claim, holds]) => (holds ? [] : claim));
  let seen = await observe(script);
  for (let attempt = 1; attempt < ATTEMPTS && faults(seen).length > 0; attempt++)
    seen = await observe(script);
  expectTiming(faults(seen), JSON.stringify({ model: predict(script).resumes, seen })).toEqual([]);
});

test('the scripts reach every rule', () => {
  const fired = new Set(SCRIPTS.flatMap((script) => predict(script).fired));
  expect(CBS_RULES.filter((rule) => !fired.has(rule))).toEqual(['observed']);
});
