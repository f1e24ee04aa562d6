// What the three loops have in common, with each driven from outside.

import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { getDeadline, LoopControl, startPeriodic, startTicker } from 'sched-deadline';
import { describe, expect, onTestFinished, test } from 'vitest';
import { needPrivilege } from '../support/needs.js';
import { occupyAllBut } from '../support/occupy.js';
import { programFile, root, run } from '../support/processes.js';
import { MS, moduleOf } from '../support/threads.js';
import { expectTiming, median, within } from '../support/timing.js';

await needPrivilege();

/** The source of a job whose CPU time in ms is `cost`, an expression of `index`. */
const jobModule = (cost) =>
  moduleOf(`import { cpuTime } from 'file://${root}build/internals.js';
  export default ({ index }) => { for (const end = cpuTime(0) + 1e6 * (${cost}); cpuTime(0) < end; ); };`);

/** What `call` gives in a new worker. It is the source of a function of `sd`, `data` and `job`. */
async function inWorker(call, data, cost) {
  const code = `const { workerData, parentPort } = require('worker_threads'), sd = require('${root}dist/index.js');
    import(workerData.job).then(async ({ default: job }) => parentPort.postMessage(await (${call})(sd, workerData.data, job)));`;
  const thread = new Worker(code, { eval: true, workerData: { data, job: jobModule(cost).href } });
  const [[result]] = await Promise.all([once(thread, 'message'), once(thread, 'exit')]);
  return result;
}

/**
 * An automatic runtime follows all that its thread does. On this one, that would include collecting the
 * test runner's garbage, and on a new one compiling the package and moving it out of the young generation.
 * A first short ticker and two collections get those done.
 */
const tickerOnItsOwn = (options, cost) =>
  inWorker(
    `async (sd, options, job) => {
      await (await sd.startTicker({ ...options, duration: '200ms' }, job)).done;
      require('v8').setFlagsFromString('--expose-gc');
      require('vm').runInNewContext('gc(); gc();');
      return (await sd.startTicker(options, job)).done;
    }`,
    options,
    cost,
  );

const LOOPS = {
  startTicker: async (options, cost = 0) =>
    startTicker(options, (await import(jobModule(cost).href)).default),
  startPeriodic: (options, cost = 0) => startPeriodic(jobModule(cost), options),
  async runPeriodic(options, cost = 0) {
    const control = new LoopControl();
    const loaded = new Uint8Array(new SharedArrayBuffer(1));
    const done = inWorker(
      `(sd, { options, buffer, loaded }, job) => {
        loaded[0] = 1;
        return sd.runPeriodic({ ...options, control: new sd.LoopControl(buffer) }, job);
      }`,
      { options, buffer: control.buffer, loaded },
      cost,
    );
    await expect.poll(() => loaded[0], { timeout: 30_000 }).toBe(1);
    await delay(200);
    return {
      done,
      ...Object.fromEntries(['pause', 'resume', 'shift'].map((name) => [name, (by) => control[name](by)])),
      stop: () => control.stop() ?? done,
    };
  },
};

describe.each(Object.keys(LOOPS))('%s', (kind) => {
  test('it starts paused, and resumes after a pause with its phase and no burst', async () => {
    const loop = await LOOPS[kind]({
      runtime: '2ms',
      period: '100Hz',
      catchUp: true,
      paused: true,
      trace: true,
      duration: '30s',
    });
    for (const command of ['resume', 'pause', 'resume']) {
      await delay(150);
      loop[command]();
    }
    await delay(150);
    const { jobs, skipped, released } = await loop.stop();
    expect([jobs[0].release, skipped, released]).toEqual([0, 0, jobs.length]);
    expect(jobs.filter(({ release, index }, at) => release % (10 * MS) !== 0 || index !== at)).toEqual([]);
    const gaps = jobs.slice(1).map((job, at) => (job.release - jobs[at].release) / MS);
    expectTiming(gaps.filter((gap) => gap !== 10)).toEqual([within(100, 400)]);
  });

  test('shifts make it follow a clock that is 1% fast', async () => {
    const loop = await LOOPS[kind]({
      runtime: '2ms',
      period: '10ms',
      paused: true,
      trace: true,
      duration: '30s',
    });
    loop.resume();
    const began = process.hrtime.bigint();
    const theirClock = (time) => 1.01 * time;
    // As a program would: it compares the two clocks now and then, and shifts by what it has not yet made up for.
    for (let [step, shifted] = [0, 0]; step < 30; step++) {
      await delay(20);
      const elapsed = Number(process.hrtime.bigint() - began);
      const ahead = Math.round(theirClock(elapsed) - elapsed);
      loop.shift(shifted - ahead);
      shifted = ahead;
    }
    const { jobs } = await loop.stop();
    // Without the shifts, the last jobs would be 6 ms late on that clock.
    const errors = jobs.slice(-10).map(({ index, start }) => theirClock(start) - index * 10 * MS);
    expectTiming(median(errors)).toEqual(within(0, MS));
  });

  test("runtime: 'auto' grows with the cost, and shrinks after it", async () => {
    const options = { runtime: 'auto', period: '10ms', duration: '1.1s' };
    const cost = 'index >= 30 && index < 50 ? 4 : 0.5';
    const result = await (kind === 'startTicker'
      ? tickerOnItsOwn(options, cost)
      : (await LOOPS[kind](options, cost)).done);
    expect(result).toMatchObject({ policy: 'SCHED_DEADLINE', auto: { refusals: 0 } });
    expectTiming([result.runtime / MS, result.auto.meanRuntime / MS, result.missed + result.skipped]).toEqual(
      [within(0.55, 2), within(1.8, 4), within(0, 10)],
    );
  });
});

describe("runtime: 'auto'", () => {
  test('it never passes its maximum, and update() can move its period or fix it', async () => {
    const loop = await LOOPS.startPeriodic(
      { runtime: 'auto', maxRuntime: '2ms', period: '10ms', reclaim: false },
      5,
    );
    onTestFinished(() => loop.terminate());
    await delay(150);
    expect(await getDeadline(loop.tid)).toMatchObject({ runtime: 2 * MS, reclaim: false });
    await loop.update({ period: '20ms' });
    await delay(100);
    expect(await getDeadline(loop.tid)).toMatchObject({ runtime: 4 * MS, period: 20 * MS });
    await loop.update({ runtime: '9ms' });
    await delay(500);
    expect([(await getDeadline(loop.tid)).runtime, loop.stats().runtime, loop.stats().auto]).toEqual([
      9 * MS,
      9 * MS,
      undefined,
    ]);
  });

  test('when growing is refused it takes what is free, says so, and grows later', async (context) => {
    const group = await occupyAllBut(context, 0.2);
    const loop = await LOOPS.startPeriodic({ runtime: 'auto', period: '10ms', reclaim: false }, 3);
    onTestFinished(() => loop.stop());
    await expect.poll(() => loop.stats().completed, { timeout: 5000 }).toBeGreaterThan(25);
    const { auto, runtime: held } = loop.stats();
    await group.release();
    expect([held / MS, auto.wanted / MS, auto.refusals]).toEqual([
      within(1.6, 2.001),
      within(2.01, 7.5),
      within(1, 400),
    ]);
    await expect.poll(() => loop.stats().runtime, { timeout: 5000 }).toBeGreaterThan(3.15 * MS);
  });
});

test('a blocking loop warns once of callbacks that cannot run, and not of work that is done', () => {
  const { stdout, stderr } = run(programFile('stranded-callbacks'));
  expect(stdout).toMatch(/^(1\n)+$/);
  expect(
    [...stderr.matchAll(/Warning: A job of the loop '(\w+)'.*startTicker/g)].map((match) => match[1]),
  ).toEqual(['sender', 'timer']);
});
