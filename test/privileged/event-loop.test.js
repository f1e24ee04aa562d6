// What a reserved ticker gives to the rest of its event loop, and to its neighbours.

import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { getDeadline, parseDuration, reserveEventLoop, runPeriodic, startTicker } from 'sched-deadline';
import { expect, onTestFinished, test } from 'vitest';
import { freeBandwidth } from '../support/bandwidth.js';
import { idleBandwidth } from '../support/idle-bandwidth.js';
import { needPrivilege, needTool } from '../support/needs.js';
import { programFile, root, run, script, start } from '../support/processes.js';
import { expectTiming, median, timeOf, within } from '../support/timing.js';

await needPrivilege();

test('packets that a job sends are paced at the receiver', async () => {
  const free = await idleBandwidth();
  const arrivals = [];
  const socket = createSocket('udp4').on('message', () => arrivals.push(performance.now()));
  onTestFinished(() => socket.close());
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const send = () => socket.send('x', socket.address().port, '127.0.0.1');
  const ticker = await startTicker({ runtime: '2ms', period: '10ms', duration: '500ms' }, send);
  expect(ticker.stats().policy).toBe('SCHED_DEADLINE');
  const { released, completed, cpuShare } = await ticker.done;
  expect([released, arrivals.length, await getDeadline(0), freeBandwidth()]).toEqual([
    50,
    completed,
    null,
    free,
  ]);
  expectTiming(median(arrivals.slice(1).map((time, at) => time - arrivals[at]))).toEqual(within(9.8, 10.2));
  expectTiming(cpuShare).toBeLessThan(0.15);
});

test('a worker that is terminated with a reserved ticker leaves no bandwidth behind', async () => {
  const free = await idleBandwidth();
  const code = `require('${root}dist/index.js').startTicker({ runtime: '2ms', period: '5ms' }, () => require('worker_threads').parentPort.postMessage(0))`;
  const worker = new Worker(code, { eval: true });
  await once(worker, 'message');
  expect(freeBandwidth()).toBeLessThan(free);
  await worker.terminate();
  await expect.poll(freeBandwidth).toBe(free);
});

test("a runaway job that reclaims leaves a neighbour's deadlines alone, and Ctrl-C still ends it", async () => {
  const runaway = start(
    script(`await sd.startTicker({ runtime: '2ms', period: '10ms' }, () => {
      console.log('running'); for (const end = Date.now() + 20000; Date.now() < end; ); });`),
  );
  onTestFinished(runaway.end);
  await runaway.line();
  const work = () => {
    for (const end = performance.now() + 2; performance.now() < end; );
  };
  const neighbour = runPeriodic({ runtime: '5ms', period: '10ms', duration: '1s' }, work);
  const took = await timeOf(() => runaway.kill('SIGINT') && runaway.ended);
  expect(await runaway.ended).toEqual([null, 'SIGINT']);
  expectTiming([neighbour.missed + neighbour.skipped, took]).toEqual([within(0, 10), within(0, 1000)]);
});

test('a short deadline loses no ticks beside a timer, and holds no packet back', async () => {
  const waits = [];
  const socket = createSocket('udp4').on('message', (sent) => waits.push(performance.now() - Number(sent)));
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const timer = setInterval(
    () => socket.send(String(performance.now()), socket.address().port, '127.0.0.1'),
    7,
  );
  onTestFinished(() => socket.close() && clearInterval(timer));
  const result = await (
    await startTicker({ runtime: '2ms', deadline: '5ms', period: '20ms', duration: '1s' }, () => {})
  ).done;
  expect(result).toMatchObject({ runtime: 2e6, deadline: 5e6, period: 20e6, released: 50 });
  expectTiming([result.skipped + result.missed, waits.length, median(waits)]).toEqual([
    within(0, 8),
    within(90, 150),
    within(0, 1.5),
  ]);
});

test('a new period counts from the latest tick, however long the old one was', async () => {
  const options = { runtime: '1ms', period: '100ms', catchUp: true, trace: true, duration: '400ms' };
  const { jobs } = await (
    await startTicker(options, ({ index, update }) => index === 2 && update({ period: '10ms' }))
  ).done;
  expect(jobs.slice(0, 5).map(({ release }) => release / 1e6)).toEqual([0, 100, 200, 210, 220]);
  expectTiming(median(jobs.slice(3, 10).map(({ start, release }) => start - release))).toBeLessThan(2e6);
});

test.each([
  [{ period: '15s', runtime: 'auto' }],
  [{ period: '24h', runtime: '1s' }],
  [{ period: '15s', runtime: '3s', reclaim: false }],
])('%o runs reserved, and shows its own period', async (options) => {
  const ticker = await startTicker(options, () => {});
  const { period, deadline } = await getDeadline(0);
  await expect.poll(() => ticker.stats().completed).toBe(1);
  expect(await ticker.stop()).toMatchObject({
    policy: 'SCHED_DEADLINE',
    period: parseDuration(options.period),
  });
  expect([period, deadline]).toEqual(options.reclaim === false ? [3.75e9, 3.75e9] : [1e7, 1e7]);
});

test('a change of period that leaves the share as it is makes no syscall', (context) => {
  needTool(context, 'strace');
  const code = programFile('changes-of-period');
  // Only the main thread is traced, so the supervisor's calls do not show.
  const { stderr } = run(['strace', '-e', 'trace=write,sched_setattr', ...code]);
  const calls = stderr
    .split(/same share|another share|done/)
    .map((part) => part.split('sched_setattr').length - 1);
  // A change can take several tries, if the supervisor is asking what is free just then.
  expect(calls.slice(1, 3)).toEqual([0, expect.toSatisfy((count) => count > 0)]);
});

test.each([
  ['reserveEventLoop', (signal) => reserveEventLoop({ signal })],
  [
    'a ticker whose job never settles',
    (signal) => startTicker({ period: '10ms', runtime: '1ms', signal }, () => new Promise(() => {})),
  ],
])('an abort frees the reservation of %s, and one that came first is refused', async (_, reserve) => {
  const [free, controller] = [await idleBandwidth(), new AbortController()];
  await reserve(controller.signal);
  await delay(30);
  controller.abort('why');
  await expect.poll(freeBandwidth, { timeout: 5000 }).toBe(free);
  await expect(reserve(controller.signal)).rejects.toBe('why');
  expect(await getDeadline(0)).toBeNull();
});
