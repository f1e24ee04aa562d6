import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { getDeadline, runPeriodic, setDeadline, startPeriodic } from 'sched-deadline';
import { describe, expect, test } from 'vitest';
import { freeBandwidth } from '../support/bandwidth.js';
import { idleBandwidth } from '../support/idle-bandwidth.js';
import { asNobody, needPrivilege, needRoot } from '../support/needs.js';
import { evaluate, programFile } from '../support/processes.js';
import { IDLE_JOB, MS, moduleOf, TENTH } from '../support/threads.js';
import { expectTiming, median, within } from '../support/timing.js';

await needPrivilege();

const leastLatency = (jobs) => Math.min(...jobs.map((job) => job.start - job.release));
const pause = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

function record(options, job = () => {}) {
  const jobs = [];
  const result = runPeriodic(options, (turn) => {
    jobs.push({ ...turn });
    job(turn);
  });
  return { jobs, result };
}

describe('runPeriodic', () => {
  test('job n is released at n × period, fraction and all, with no drift and no spinning', async () => {
    const period = 1e9 / 44;
    const began = performance.now();
    const { jobs, result } = record({ runtime: '5ms', period, duration: '1.5s' });
    expect(performance.now() - began).toBeGreaterThanOrEqual(1500);
    expect(result).toMatchObject({
      policy: 'SCHED_DEADLINE',
      released: 66,
      completed: jobs.length,
      period: 22727272,
    });
    for (const { index, release, start } of jobs) {
      expect(Math.abs(release - index * period)).toBeLessThan(1);
      expect(start).toBeGreaterThanOrEqual(release);
    }
    expectTiming(leastLatency(jobs.slice(-20))).toBeLessThan(MS);
    expectTiming(result.cpuShare).toBeLessThan(0.05);
    expect(await getDeadline(0)).toBeNull();
  });

  test.each([
    ['a slightly', 2],
    ['a very', 6],
  ])('with a deadline shorter than the period, %s late wake-up does not last', (_, late) => {
    // Sleeping past the next release, and a little more, moves the server's period by that much.
    const options = { runtime: '1ms', deadline: '3ms', period: '10ms', duration: '500ms' };
    const runs = [1, 2, 3].map(() => record(options, ({ index }) => index === 5 && pause(10 + late)).jobs);
    // The least, since the machine adds late wake-ups of its own. Without the remedy even that stays high.
    expectTiming(
      median(runs.map((jobs) => leastLatency(jobs.filter(({ index }) => index > 35)))),
    ).toBeLessThan(MS);
  });

  test('after a stall it skips to the newest job, or catches up', () => {
    const stall = ({ index }) => index === 0 && pause(110);
    const options = { runtime: '10ms', period: '20ms', duration: '600ms' };
    const { jobs, result } = record(options, stall);
    expect(jobs[1].index).toBeGreaterThanOrEqual(5);
    expect(jobs[1].skipped).toBe(jobs[1].index - 1);
    expect(result.skipped).toBeGreaterThanOrEqual(4);
    expect(result.missed).toBeGreaterThanOrEqual(1);

    const caughtUp = record({ ...options, catchUp: true }, stall);
    expect(caughtUp.jobs.map((job) => job.index)).toEqual([...caughtUp.jobs.keys()]);
    // Each is judged from its planned release, so those that waited have missed too.
    expect(caughtUp.result.missed).toBeGreaterThanOrEqual(5);
    expectTiming(caughtUp.result.skipped).toBe(0);
  });

  test('a job can change the period without losing phase, and stop the loop', () => {
    const { jobs, result } = record(
      { runtime: '2ms', period: '10ms', catchUp: true },
      ({ index, update, stop }) => {
        if (index === 2) update({ period: '25ms' });
        if (index === 5) stop();
      },
    );
    expect(jobs.map((job) => job.release / MS)).toEqual([0, 10, 20, 45, 70, 95]);
    expect(result).toMatchObject({ released: 6, completed: 6, period: 25 * MS, deadline: 25 * MS });
  });

  test('a job can change the period every time, on a small runtime', () => {
    const { jobs, result } = evaluate(programFile('period-of-each-job'));
    const periods = jobs
      .slice(1)
      .map((job, at) => (job.release - jobs[at].release) / (job.index - jobs[at].index));
    expect(periods).toEqual(periods.map((_, at) => 2e6 - 3200 * at));
    expectTiming([
      median(jobs.map(({ cost }) => cost)),
      median(jobs.map(({ late }) => late)),
      result.missed,
    ]).toEqual([within(0, 0.15), within(0, 0.3 * MS), within(0, 250)]);
  });

  test('an error or a promise from a job reaches the caller, and the thread is put back', async () => {
    expect(() => runPeriodic(TENTH, () => JSON.parse('{'))).toThrow(SyntaxError);
    expect(() => runPeriodic(TENTH, () => Promise.resolve())).toThrow('returned a promise');
    expect(await getDeadline(0)).toBeNull();
    const outer = await setDeadline(0, { runtime: '8ms', period: '10ms' });
    runPeriodic({ runtime: '5ms', period: '10ms' }, ({ stop }) => stop());
    expect((await getDeadline(0)).runtime).toBe(8 * MS);
    await outer.release();
  });

  test('a refusal throws, or with fallback the result says so', (context) => {
    needRoot(context);
    const seen = evaluate(
      `const options = { runtime: '1ms', period: '10ms', duration: '300ms' };
      let thrown;
      try { sd.runPeriodic(options, () => {}); } catch (error) { thrown = error.reason; }
      const worker = await sd.startPeriodic('data:text/javascript,export default () => {}', { ...options, fallback: true });
      const runs = [await worker.done, sd.runPeriodic({ ...options, fallback: true }, () => {})];
      console.log(JSON.stringify({ thrown, runs }));`,
      asNobody(),
    );
    const ordinary = {
      policy: 'SCHED_OTHER',
      released: 30,
      fallback: { code: 'EPERM', reason: 'capability' },
    };
    expect(seen).toMatchObject({ thrown: 'capability', runs: [ordinary, ordinary] });
    // A loop paced by sched_yield would spin here.
    for (const run of seen.runs) expect(run.cpuShare).toBeLessThan(0.2);
  });

  test('it allocates nothing per job', () => {
    const { perJob } = evaluate(programFile('heap-for-each-job'));
    // Once V8 has compiled the loop. The smallest thing that it allocates takes 16 bytes, and the readings take a few.
    expectTiming(median(perJob.slice(24))).toBeLessThan(8);
  });

  test('lockMemory locks it, or says what is missing', (context) => {
    needRoot(context);
    const code = programFile('locked-memory');
    expect(evaluate(code)).toBeGreaterThan(10_000);
    expect(evaluate(code, ['prlimit', '--memlock=65536', ...asNobody(',+sys_nice')])).toContain(
      'CAP_IPC_LOCK',
    );
  });
});

describe('startPeriodic', () => {
  test('it gives live figures, takes updates, and frees its bandwidth on stop', async () => {
    const free = await idleBandwidth();
    const worker = await startPeriodic(IDLE_JOB, {
      runtime: '2ms',
      deadline: '8ms',
      period: '10ms',
      trace: true,
      duration: '30s',
    });
    await expect.poll(() => worker.stats().completed).toBeGreaterThan(10);
    expect(worker.stats()).toMatchObject({ policy: 'SCHED_DEADLINE', period: 10 * MS });
    await expect(worker.update({ runtime: '9ms' })).rejects.toThrow('at most the deadline');
    await worker.update({ period: '30ms' });
    expect((await getDeadline(worker.tid)).period).toBe(29.7 * MS);
    await delay(600);
    const { jobs } = await worker.stop();
    expect(freeBandwidth()).toBe(free);

    const [before, last] = jobs.slice(-2);
    expect((last.release - before.release) / (last.index - before.index)).toBe(30 * MS);
    expect(last.release % (10 * MS)).toBe(0);
    expectTiming(leastLatency(jobs.slice(-15))).toBeLessThan(MS);
    await expect(worker.update({ period: '20ms' })).rejects.toThrow('has ended');
  });

  test('the policy is in force, and reported, as soon as it has started', async () => {
    // Paused, so that no job can have published it.
    const loop = await startPeriodic(IDLE_JOB, { ...TENTH, paused: true });
    expect(loop.stats()).toMatchObject({ policy: 'SCHED_DEADLINE', released: 0 });
    expect(await loop.stop()).toMatchObject({ policy: 'SCHED_DEADLINE', released: 0 });
  });

  test('a port can be transferred, and filled before the first job', async () => {
    const { port1, port2 } = new MessageChannel();
    const job = moduleOf(`import { receiveMessageOnPort, workerData } from 'node:worker_threads';
      export default ({ stop }) => { workerData.postMessage(receiveMessageOnPort(workerData)); stop(); };`);
    const loop = await startPeriodic(job, {
      ...TENTH,
      workerData: port2,
      transferList: [port2],
      paused: true,
    });
    await delay(50);
    port1.postMessage('frame');
    loop.resume();
    expect(await once(port1, 'message')).toEqual([{ message: 'frame' }]);
    await loop.done;
  });

  test('the job has workerData and parentPort to itself', async () => {
    const job = moduleOf(`import { parentPort, workerData } from 'node:worker_threads';
      setInterval(() => {}, 1000);
      export default ({ index, stop }) => { if (index >= 5) { parentPort.postMessage(workerData); stop(); } };`);
    const periodic = await startPeriodic(job, { runtime: '5ms', period: '50ms', workerData: 'hello' });
    expect(await once(periodic.worker, 'message')).toEqual(['hello']);
    expect((await periodic.done).released).toBeGreaterThanOrEqual(6);
  });

  test('errors reach the caller', async () => {
    const worker = await startPeriodic(
      moduleOf("export default ({ index }) => { if (index >= 3) throw new Error('boom'); }"),
      TENTH,
    );
    await expect(worker.done).rejects.toThrow('boom');
    await expect(worker.stop()).rejects.toThrow('boom');
    expect(() => worker.stats()).toThrow('boom');
    await expect(startPeriodic(moduleOf('export default async () => {}'), TENTH)).rejects.toMatchObject({
      reason: 'parameters',
    });
    await expect(startPeriodic('./no-such-job.js', TENTH)).rejects.toMatchObject({
      code: 'ERR_MODULE_NOT_FOUND',
    });
  });

  test('stop() does not wait out a long period, and terminate() ends a job that never returns', async () => {
    const slow = await startPeriodic(IDLE_JOB, { runtime: '1s', period: '4s' });
    const stuck = await startPeriodic(
      moduleOf('export default () => { for (const end = Date.now() + 20000; Date.now() < end; ); }'),
      TENTH,
    );
    await expect.poll(() => slow.stats().completed).toBe(1);
    await delay(500);
    const live = stuck.stats();
    const began = performance.now();
    expectTiming(await slow.stop()).toMatchObject({ released: 1, completed: 1 });
    const last = await stuck.terminate();
    // The figures show the stuck job, though it publishes none.
    for (const run of [live, last]) {
      expect(run).toMatchObject({ completed: 0, missed: within(1, 2), skipped: within(45, 1000) });
      expectTiming(run.cpuShare).toEqual(within(0.08, 0.12));
    }
    expectTiming(performance.now() - began).toBeLessThan(2000);
  });
});

test('the blocking loops start at startAt, and so keep in step with each other', async () => {
  const options = { runtime: '2ms', period: '10ms', duration: '100ms', catchUp: 2, trace: true };
  const startAt = process.hrtime.bigint() + 500_000_000n;
  const worker = await startPeriodic(IDLE_JOB, { ...options, startAt });
  const times = [];
  const own = runPeriodic({ ...options, startAt: worker.origin }, ({ origin, release }) =>
    times.push([origin, process.hrtime.bigint() >= origin + BigInt(release)]),
  );
  expect([worker.origin, times]).toEqual([startAt, times.map(() => [startAt, true])]);
  expectTiming([own.released, (await worker.done).released, own.cpuShare]).toEqual([10, 10, within(0, 0.1)]);
});
