import { readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { compare, measure, simulate } from 'sched-deadline';
import { expect, onTestFinished, test } from 'vitest';
import { freeBandwidth } from '../support/bandwidth.js';
import { idleBandwidth } from '../support/idle-bandwidth.js';
import { asNobody, need, needPrivilege, needRoot } from '../support/needs.js';
import { compile, denying, evaluate, programFile, start } from '../support/processes.js';
import { TASK_SETS } from '../support/task-sets.js';
import { MS } from '../support/threads.js';
import { expectTiming } from '../support/timing.js';

const { cpus, machine } = await needPrivilege();

/** Shares keep their tolerance. Times get room for a noisy machine: the benchmark holds them to theirs. */
const ROOM = { response: '5ms', responseRatio: 0.25, missRatio: 0.3 };

async function both(tasks, options) {
  const measured = await measure(tasks, { trace: true, ...options });
  const model = simulate(tasks, { cpus, machine, duration: measured.duration, trace: true });
  return { model, measured, comparison: compare(model, measured, ROOM) };
}

const disagreeing = ({ tasks }) => tasks.filter((task) => !task.agrees);

test.each(Object.keys(TASK_SETS))('the kernel agrees with the model under load: %s', async (name) => {
  const free = await idleBandwidth();
  const { comparison } = await both(TASK_SETS[name], { duration: '3s', load: 2 * cpus });
  expectTiming(disagreeing(comparison)).toEqual([]);
  expect(freeBandwidth()).toBe(free);
});

test('it runs every other kind of task as the model does', async () => {
  const { model, measured, comparison } = await both(
    [
      {
        name: 'sporadic',
        runtime: '25ms',
        period: '100ms',
        work: '10ms',
        arrivals: ['0ms', '0ms', '330ms', '900ms'],
        offset: '25ms',
      },
      {
        name: 'drawn',
        runtime: '15ms',
        period: '100ms',
        work: { min: '2ms', max: '12ms', seed: 5 },
        offset: '50ms',
      },
      {
        name: 'listed',
        runtime: '15ms',
        period: '100ms',
        work: { samples: ['3ms', '9ms', '6ms'] },
        offset: '75ms',
      },
      {
        name: 'yielding',
        runtime: '10ms',
        period: '100ms',
        interval: '300ms',
        work: [{ run: '2ms' }, { yield: true }, { run: '2ms' }],
      },
      { name: 'overrunning', runtime: '10ms', period: '100ms', work: '23ms', offset: '10ms' },
    ],
    { duration: '2s' },
  );
  expectTiming(disagreeing(comparison)).toEqual([]);
  expectTiming(measured.tasks.map((task) => task.released)).toEqual(model.tasks.map((task) => task.released));
  const excess = measured.tasks[1].jobs.map(
    ({ index, cpuTime }) => cpuTime - model.tasks[1].jobs[index].cpuTime,
  );
  expectTiming(excess.filter((time) => Math.abs(time) < 0.4 * MS).length).toBeGreaterThan(15);
  expectTiming(measured.tasks[4].skipped).toBeGreaterThan(5);
  expectTiming(comparison.tasks[4].causes.overrun).toBeGreaterThan(5);
});

test('a reclaiming spinner takes what the model says', async () => {
  const { model, measured } = await both(
    [{ runtime: '10ms', period: '100ms', work: 'forever', reclaim: true }],
    { duration: '1.5s' },
  );
  expect(model.tasks[0].cpuShare).toBeGreaterThan(0.9);
  expectTiming(Math.abs(measured.tasks[0].cpuShare - model.tasks[0].cpuShare)).toBeLessThan(0.12);
});

test('a model with the wrong budget disagrees, and the trace shows the real schedule', async () => {
  const task = { runtime: '10ms', period: '50ms', work: 'forever' };
  const measured = await measure([task], { duration: '1s', trace: true });
  const wrong = compare(simulate([{ ...task, runtime: '15ms' }], { cpus, duration: '1s' }), measured);
  expect(wrong).toMatchObject({ agrees: false, tasks: [{ cpuShare: { agrees: false } }] });

  const [{ slices, events, cpuShare }] = measured.tasks;
  expect(measured.warnings).toEqual([expect.stringMatching(/enforced exactly.*use record/)]);
  expectTiming(slices.reduce((sum, slice) => sum + slice.end - slice.start, 0) / 1e9).toBeCloseTo(
    cpuShare,
    1,
  );
  expect(slices.every((slice, at) => slice.start >= (slices[at - 1]?.end ?? 0) && slice.cpu >= 0)).toBe(true);
  expectTiming(events.filter((event) => event.type === 'throttle').length).toBeGreaterThanOrEqual(15);
  expectTiming(Math.abs(events[0].deadline - 50 * MS)).toBeLessThan(25 * MS);
});

test('for contrast it runs ordinary and FIFO threads, but never a FIFO hog on every CPU', async () => {
  const task = { runtime: '10ms', period: '20ms' };
  const measured = await measure([task, task], {
    duration: '1s',
    load: 8 * cpus,
    policy: ['other', 'fifo'],
    trace: true,
  });
  const [ordinary, fifo] = measured.tasks;
  expect([ordinary.policy, fifo.policy]).toEqual(['SCHED_OTHER', 'SCHED_FIFO']);
  expectTiming(fifo.response.p50).toBeLessThan(ordinary.response.p50);
  const { causes } = compare(simulate([task, task], { cpus, duration: '1s' }), measured).tasks[0];
  expectTiming(causes.interference).toBeGreaterThan(0);

  const hogs = Array(cpus).fill({ ...task, work: 'forever' });
  await expect(measure(hogs, { duration: '1s', policy: 'fifo' })).rejects.toThrow('the limit is 90%');
});

test('a stall of every thread is seen, and blamed for the miss', async () => {
  const program = start(programFile('measure-through-stalls'));
  onTestFinished(program.end);
  await program.line();
  for (let stall = 0; stall < 4; stall++) {
    program.kill('SIGSTOP');
    await delay(150);
    program.kill('SIGCONT');
    await delay(60);
  }
  const { causes, longest } = JSON.parse(await program.line());
  expect(longest).toBeGreaterThan(100 * MS);
  expectTiming(causes.stall).toBeGreaterThan(0);
});

test('an abort gives what there is so far', async () => {
  const controller = new AbortController();
  const onProgress = (done) => done > 0.01 && controller.abort();
  const run = await measure([{ runtime: '10ms', period: '50ms' }], {
    duration: '60s',
    signal: controller.signal,
    onProgress,
  });
  expect(run.interrupted).toBe(true);
  expect(run.duration).toBeLessThan(3e9);
  expect(run.tasks[0].released).toBe(Math.ceil(run.duration / (50 * MS)));
  expectTiming(run.tasks[0].cpuShare).toBeCloseTo(0.16, 1);
});

test('an ordinary user can trace, and is told when that is not possible', (context) => {
  needRoot(context);
  const code = `const run = await sd.measure([{ runtime: '5ms', period: '20ms' }], { duration: '200ms', trace: true, policy: 'other' });
    console.log(JSON.stringify({ traced: run.tasks[0].slices?.length > 0, warnings: run.warnings }));`;
  const paranoid = Number(readFileSync('/proc/sys/kernel/perf_event_paranoid', 'utf8'));
  need(context, paranoid <= 2, 'It needs kernel.perf_event_paranoid at 2 or less.');
  expect(evaluate(code, asNobody())).toEqual({ traced: true, warnings: [] });
  expect(evaluate(code, denying('perf_event_open', 'EACCES'))).toEqual({
    traced: false,
    warnings: [expect.stringContaining('failed with EACCES')],
  });
});

test("a run's first jobs cost what the rest do", async () => {
  const tasks = Array(30).fill({ runtime: '2ms', period: '100ms', work: '0.6ms' });
  const run = await measure(tasks, { duration: '200ms', trace: true });
  // Compiling the loop would add a millisecond or more to some of them.
  expectTiming(run.tasks.filter(({ jobs }) => !(jobs[0]?.cpuTime < 0.8 * MS)).length).toBeLessThan(3);
});

const TRACE = `const run = await sd.measure([{ runtime: '5ms', period: '20ms' }], { duration: '400ms', trace: true });
  console.log(JSON.stringify({ ...run.tasks[0], warnings: run.warnings }));`;

test('in a time namespace the slices are still those of the jobs', (context) => {
  needRoot(context);
  const { slices, completed, cpuShare } = evaluate(TRACE, [
    'unshare',
    '--time',
    '--fork',
    '--monotonic',
    1000,
  ]);
  expect(slices.length).toBeGreaterThanOrEqual(completed);
  expectTiming(slices.reduce((sum, { start, end }) => sum + end - start, 0) / (400 * MS)).toBeCloseTo(
    cpuShare,
    1,
  );
});

test('on a kernel without /proc/PID/sched it warns, and traces the rest', () => {
  const hidden = ['env', `LD_PRELOAD=${compile('test/support/hide-sched.c', '-shared', '-fPIC')}`];
  const { jobs, events, warnings } = evaluate(TRACE, hidden);
  expect(jobs.length).toBeGreaterThan(0);
  expect([events, warnings]).toEqual([undefined, [expect.stringContaining('CONFIG_SCHED_DEBUG')]]);
});
