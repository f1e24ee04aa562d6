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
import { evaluate, programFile, root, run, script } from '../support/processes.js';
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
  const seen = evaluate(programFile('share-of-another-thread'));
  expect(seen).toEqual([3 * MS, MS, null]);
});

test('two installed copies add up their shares, and have one supervisor', () => {
  const { file } = tempFolder();
  for (const name of ['dist', 'prebuilds', 'package.json'])
    cpSync(root + name, file(name), { recursive: true });
  symlinkSync(`${root}node_modules`, file('node_modules'));
  const seen = evaluate(programFile('two-copies', file('dist/index.js')));
  expect(seen).toEqual([1, 1.2 * MS, MS, null]);
});

describe('when the kernel refuses', () => {
  test('after setuid(), a ticker still gives its result, and the last holder ends the reservation', (context) => {
    needRoot(context);
    const seen = evaluate(programFile('two-holders-after-setuid'));
    expect(seen).toEqual(['SCHED_DEADLINE', 3 * MS, null, []]);
  });

  test('setuid() in the middle of a burst leaves the thread in the policy, with its first runtime', (context) => {
    needRoot(context);
    const seen = evaluate(programFile('setuid-in-a-burst'));
    expect(seen).toEqual({ trips: within(1, 100), policy: 6, runtime: 2.5 * MS, shown: 2.5 * MS });
  });

  test('with no descriptor free, release() says so and can be repeated, and a loop ends all the same', () => {
    const seen = evaluate(programFile('no-free-descriptor'), ['prlimit', '--nofile=200']);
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
  const [before, after] = evaluate(programFile('terminated-while-reserved'));
  expectTiming(after).toBeGreaterThanOrEqual(before);
});
