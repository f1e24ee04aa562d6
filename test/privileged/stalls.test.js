// Real stalls. Only a spent budget needs the privilege, but they all need the machine to themselves.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { setTimeout as delay } from 'node:timers/promises';
import { runPeriodic, setDeadline, setDeadlines, startPeriodic, startTicker } from 'sched-deadline';
import { expect, onTestFinished, test } from 'vitest';
import { needPrivilege } from '../support/needs.js';
import { makeStalls } from '../support/stalls.js';
import { MS, moduleOf, worker } from '../support/threads.js';
import { expectTiming, within } from '../support/timing.js';

const host = await needPrivilege();

test.each(['code', 'gc', 'blocked', 'busy-machine', 'budget', 'paused', 'code+blocked'])(
  'a stall by %s is told as that, with its length',
  (causes) => {
    const [result] = makeStalls(causes, [250]);
    expectTiming(result, JSON.stringify(result)).toMatchObject({ rightCause: true, rightLength: true });
  },
);

const spin = (ms) => {
  for (const end = performance.now() + ms; performance.now() < end; );
};

test.each([
  ['another timer', ({ index }) => index === 3 && setTimeout(spin, 1, 200), 'code'],
  ['a job that awaits', ({ index }) => index === 3 && delay(200), 'blocked'],
])('a ticker that %s holds up hears of it once, even while it catches up', async (_, job, cause) => {
  const stalls = [];
  const options = {
    period: '10ms',
    duration: '400ms',
    catchUp: true,
    onStall: (stall) => stalls.push(stall),
  };
  await (await startTicker(options, job)).done;
  expectTiming(stalls.filter(({ duration }) => duration > 50 * MS)).toMatchObject([
    { cause, duration: within(185 * MS, 220 * MS) },
  ]);
});

test('the blocking loops have a longest stall too', async () => {
  const options = { runtime: '5ms', period: '10ms', duration: '300ms' };
  const job = ({ index }) => index === 3 && Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 110);
  const results = [
    runPeriodic(options, job),
    await (await startPeriodic(moduleOf(`export default ${job}`), options)).done,
  ];
  expectTiming(results.map(({ longestStall }) => longestStall / MS)).toEqual([
    within(100, 130),
    within(100, 130),
  ]);
});

test("a blocking loop's longest stall counts one that lasts until it is stopped", () => {
  const { longestStall } = runPeriodic({ runtime: '5ms', period: '10ms' }, ({ stop }) => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 110);
    stop();
  });
  expect(longestStall).toBeGreaterThanOrEqual(100 * MS);
});

test('a refusal is published once, and bad input is not', async () => {
  const published = [];
  const onMessage = (error) => published.push(error);
  subscribe('sched-deadline:refusal', onMessage);
  onTestFinished(() => unsubscribe('sched-deadline:refusal', onMessage));
  await expect(setDeadline(0, { runtime: '2ms', period: '1ms' })).rejects.toThrow();
  const threads = await Promise.all(Array.from({ length: host.cpus + 1 }, () => worker()));
  const error = await setDeadlines(
    threads.map(({ tid }) => ({ pid: tid, runtime: '10ms', period: '10ms' })),
  ).catch((it) => it);
  expect([published, error.reason]).toEqual([[error], 'bandwidth']);
});
