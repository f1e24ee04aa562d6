// Several holders of one thread. A fixed runtime with reclaim: false is never raised, so it can be read back exactly.

import { cpSync, symlinkSync } from 'node:fs';
import fc from 'fast-check';
import {
  clearDeadline,
  getDeadline,
  reserveEventLoop,
  runPeriodic,
  setDeadline,
  startTicker,
} from 'sched-deadline';
import { afterEach, describe, expect, test } from 'vitest';
import { freeBandwidth } from '../support/bandwidth.js';
import { idleBandwidth } from '../support/idle-bandwidth.js';
import { needPrivilege, needRoot, tempFolder } from '../support/needs.js';
import { occupyAllBut } from '../support/occupy.js';
import { OwnerModel, sequences } from '../support/owner-model.js';
import { evaluate, root, run, script } from '../support/processes.js';
import { MS } from '../support/threads.js';
import { expectTiming, within } from '../support/timing.js';

const host = await needPrivilege();
afterEach(() => host.canReserve && clearDeadline(0));

const idle = (options) => startTicker({ reclaim: false, ...options }, () => {});
const held = async (tid = 0) => {
  const state = await getDeadline(tid);
  return state && `${state.runtime / MS}/${state.period / MS}`;
};
const tenMs = (ms) => ({ runtime: `${ms}ms`, period: '10ms' });
/** For scripts. */
const HELD = 'const held = async () => (await sd.getDeadline(0))?.runtime ?? null;';

test('random sequences of calls leave the kernel what the model says, and leak nothing', async () => {
  const free = await idleBandwidth();
  const MAKERS = {
    ticker: idle,
    'event-loop': (params) => reserveEventLoop({ ...params, reclaim: false }),
    direct: (params) => setDeadline(0, params),
  };
  for (const steps of fc.sample(sequences, { seed: 2, numRuns: 8 })) {
    const [model, handles, stopped] = [new OwnerModel(), [], new Set()];
    const end = (handle) => stopped.add(handle) && (handle.stop ? handle.stop() : handle.release());
    for (const step of steps.map((it) => ({ ...it, refused: false }))) {
      const { call, kind, tenths } = step;
      const at = step.handle % handles.length;
      const changeable = handles[at]?.update && !stopped.has(handles[at]);
      if (
        model.sumAfter(step, at) > 80 ||
        (call === 'change' && !changeable) ||
        (call === 'end' && !handles[at])
      )
        continue;
      if (call === 'add') handles.push(await MAKERS[kind](tenMs(tenths / 10)));
      else if (call === 'change') await handles[at].update(tenMs(tenths / 10));
      else await (call === 'end' ? end(handles[at]) : clearDeadline(0));
      model.apply(step, at);
      expect(await held()).toBe(model.tenths ? `${model.tenths / 10}/10` : null);
      expect(handles.map((it) => it.usage().reservedShare > 0)).toEqual(
        handles.map((_, it) => model.holds(it)),
      );
    }
    await Promise.all(handles.map(end));
    expect([await held(), freeBandwidth()]).toEqual([null, free]);
  }
});

test('shares add up over the shortest deadline, and a blocking loop has the thread alone meanwhile', async () => {
  const slow = await idle({ runtime: '2ms', period: '20ms' });
  const fast = await idle({ runtime: '1ms', period: '5ms' });
  const unreserved = await idle({ period: '1ms' });
  expect(await held()).toBe('1.5/5');
  let during;
  runPeriodic({ runtime: '5ms', period: '8ms' }, ({ stop }) => {
    during = held();
    stop();
  });
  expect([await during, await held()]).toEqual(['5/8', '1.5/5']);
  await Promise.all([fast.stop(), unreserved.stop()]);
  expect(await held()).toBe('2/20');
  await slow.stop();
});

test('a hundred automatic tickers are one share', async () => {
  const tickers = await Promise.all(
    Array.from({ length: 100 }, () => startTicker({ period: '1s', runtime: 'auto' }, () => {})),
  );
  await expect.poll(() => tickers[0].usage().reservedShare, { timeout: 5000 }).toBeLessThan(0.3);
  await Promise.all(tickers.map((ticker) => ticker.stop()));
});

test('automatic tickers that are alike still end, change and are cleared each by itself', async () => {
  const start = () => startTicker({ period: '20ms', runtime: 'auto', reclaim: false }, () => {});
  const [first, second, third] = [await start(), await start(), await start()];
  const holding = () => [first, second, third].map((ticker) => ticker.usage().reservedShare > 0);
  await first.stop();
  await second.update({ runtime: '1ms', period: '5ms' });
  expect([holding(), (await getDeadline(0)).period]).toEqual([[false, true, true], 5 * MS]);
  await second.stop();
  expect([holding(), (await getDeadline(0)).period]).toEqual([[false, false, true], 20 * MS]);
  await clearDeadline(0);
  const fourth = await start();
  expect(holding()).toEqual([false, false, false]);
  expect(fourth.usage().reservedShare).toBeGreaterThan(0);
  await fourth.stop();
  expect(await held()).toBeNull();
  await third.stop();
});

test('an earlier handle, released twice, leaves a later one alone', async () => {
  const ticker = await idle(tenMs(1));
  const first = await setDeadline(0, tenMs(2));
  await first.release();
  await setDeadline(0, tenMs(3));
  await first.release();
  expect([await held(), first.runtime]).toEqual(['4/10', 2 * MS]);
  await ticker.stop();
});

test.each([
  ['clearDeadline(0)', () => clearDeadline(0)],
  ['another program', async () => void evaluate('await sd.clearDeadline(process.ppid); console.log(0)')],
])('after %s, only a new runtime brings a share back', async (_, clear) => {
  const [ticker, server] = [await idle(tenMs(1)), await reserveEventLoop()];
  await clear();
  await (await setDeadline(0, tenMs(2))).release();
  await ticker.update({ period: '5ms' });
  expect([await held(), server.runtime, server.usage().reservedShare, ticker.stats().policy]).toEqual([
    null,
    0,
    0,
    'SCHED_OTHER',
  ]);
  await ticker.update({ runtime: '2ms' });
  await server.release();
  expect(await held()).toBe('2/5');
  await ticker.stop();
});

test("another thread's setDeadline is one more share, and its clearDeadline ends them all", () => {
  const code = `import('file://${root}dist/index.js').then(async (sd) => {
    await sd.startTicker({ runtime: '1ms', period: '10ms', reclaim: false }, () => {});
    process.getBuiltinModule('worker_threads').parentPort.postMessage(sd.currentTid()); })`;
  const seen = evaluate(`import { once } from 'node:events'; import { Worker } from 'node:worker_threads';
    const thread = new Worker(${JSON.stringify(code)}, { eval: true });
    const [tid] = await once(thread, 'message');
    const [seen, look] = [[], async () => seen.push((await sd.getDeadline(tid))?.runtime ?? null)];
    const reservation = await sd.setDeadline(tid, { runtime: '2ms', period: '10ms' });
    await look(); await reservation.release(); await look(); await sd.clearDeadline(tid); await look();
    await thread.terminate();
    console.log(JSON.stringify(seen));`);
  expect(seen).toEqual([3 * MS, MS, null]);
});

test('two installed copies add up their shares, and have one supervisor', () => {
  const { file } = tempFolder();
  for (const name of ['dist', 'prebuilds', 'package.json'])
    cpSync(root + name, file(name), { recursive: true });
  symlinkSync(`${root}node_modules`, file('node_modules'));
  const inWorker = `import(${JSON.stringify(file('dist/index.js'))}).then((copy) => copy.startTicker({ runtime: 'auto', period: '10ms' },
    () => process.getBuiltinModule('worker_threads').parentPort.postMessage(0)))`;
  const seen =
    evaluate(`import { once } from 'node:events'; import { Worker } from 'node:worker_threads'; ${HELD}
    import { threadNames } from '${root}test/support/own-threads.js';
    const copy = await import(${JSON.stringify(file('dist/index.js'))});
    const server = await sd.reserveEventLoop({ runtime: '1ms', reclaim: false });
    const ticker = await copy.startTicker({ runtime: '1ms', period: '2ms', reclaim: false }, () => {});
    const thread = new Worker(${JSON.stringify(inWorker)}, { eval: true });
    await once(thread, 'message');
    const seen = [threadNames().filter((name) => name === 'sd-supervisor').length, await held()];
    await thread.terminate(); await server.release(); seen.push(await held());
    await ticker.stop();
    console.log(JSON.stringify([...seen, await held()]));`);
  expect(seen).toEqual([1, 1.2 * MS, MS, null]);
});

describe('when the kernel refuses', () => {
  test('after setuid(), a ticker still gives its result, and the last holder ends the reservation', (context) => {
    needRoot(context);
    const seen = evaluate(`${HELD}
      const server = await sd.reserveEventLoop({ runtime: '1ms', reclaim: false });
      const ticker = await sd.startTicker({ runtime: '2ms', period: '10ms', reclaim: false }, () => {});
      process.setuid(65534);
      const seen = [(await ticker.stop()).policy, await held()];
      await server.release();
      const raised = process.getBuiltinModule('fs').readdirSync('/proc/self/task').filter((tid) => sd.getAttr(Number(tid)).policy !== 0);
      console.log(JSON.stringify([...seen, await held(), raised]));`);
    expect(seen).toEqual(['SCHED_DEADLINE', 3 * MS, null, []]);
  });

  test('setuid() in the middle of a burst leaves the thread in the policy, with its first runtime', (context) => {
    needRoot(context);
    const seen = evaluate(`const reservation = await sd.reserveEventLoop();
      for (const end = Date.now() + 3000; reservation.usage().supervisor.trips === 0 && Date.now() < end; );
      const { trips } = reservation.usage().supervisor;
      process.setuid(65534);
      for (const end = Date.now() + 200; Date.now() < end; );
      const { policy, runtime } = sd.getAttr(0);
      console.log(JSON.stringify({ trips, policy, runtime, shown: reservation.runtime }));`);
    expect(seen).toEqual({ trips: within(1, 100), policy: 6, runtime: 2.5 * MS, shown: 2.5 * MS });
  });

  test('with no descriptor free, release() says so and can be repeated, and a loop ends all the same', () => {
    const seen = evaluate(
      `import { closeSync, openSync } from 'node:fs'; ${HELD}
      const files = [];
      // The supervisor may be holding one for a moment.
      const useAll = () => { for (const end = Date.now() + 20; Date.now() < end; ) try { for (;;) files.push(openSync('/dev/null')); } catch {} };
      const freeAll = () => files.splice(0).forEach((fd) => closeSync(fd));
      const seen = [];
      for (const reserve of [() => sd.setDeadline(0, { runtime: '5ms', period: '10ms' }), () => sd.reserveEventLoop({ runtime: '5ms', reclaim: false })]) {
        const reservation = await reserve();
        useAll();
        const error = await reservation.release().catch((error) => error);
        freeAll();
        seen.push([error instanceof sd.SchedError, error?.code, await held()]);
        await reservation.release();
        seen.push(await held());
      }
      const { policy } = sd.runPeriodic({ runtime: '5ms', period: '10ms' }, ({ stop }) => stop(useAll()));
      freeAll();
      console.log(JSON.stringify([...seen, policy, await held()]));`,
      ['prlimit', '--nofile=200'],
    );
    const refused = [true, 'EMFILE', 5 * MS];
    expect(seen).toEqual([refused, null, refused, null, 'SCHED_DEADLINE', null]);
  });

  test("a ticker whose short deadline does not fit settles for its period's share, with one warning", async (context) => {
    const group = await occupyAllBut(context, 0.2);
    const { stdout, stderr } = run(
      script(`const ticker = await sd.startTicker({ runtime: '2ms', deadline: '4ms', period: '20ms' }, () => {});
        await ticker.update({ runtime: '1.5ms' });
        console.log(JSON.stringify([(await sd.getDeadline(0)).period, await ticker.stop()]));`),
    );
    await group.release();
    expect(JSON.parse(stdout)).toMatchObject([
      10 * MS,
      { policy: 'SCHED_DEADLINE', runtime: 1.5 * MS, deadline: 4 * MS },
    ]);
    expect(stderr.match(/guaranteed within its period only/g)).toHaveLength(1);
  });
});

test('a worker that is terminated while reserved leaves the policy first, and its zero-lag time is known', () => {
  const code = `import('file://${root}dist/index.js').then(async (sd) => {
    await sd.setDeadline(0, { runtime: '100ms', period: '2s' });
    for (const end = Date.now() + 20; Date.now() < end; );
    process.getBuiltinModule('worker_threads').parentPort.postMessage(0); setTimeout(() => {}, 9000); })`;
  const [before, after] =
    evaluate(`import { once } from 'node:events'; import { Worker } from 'node:worker_threads';
    const before = (await sd.inspectHost()).free;
    const thread = new Worker(${JSON.stringify(code)}, { eval: true });
    await once(thread, 'message');
    await thread.terminate();
    // It waits up to a second for bandwidth that this process has released.
    console.log(JSON.stringify([before, (await sd.inspectHost()).free]));`);
  expectTiming(after).toBeGreaterThanOrEqual(before);
});
