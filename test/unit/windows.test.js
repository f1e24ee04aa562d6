// stats({ reset: true }), a late start, and a faked clock. None of it needs the privilege.
import { setTimeout as delay } from 'node:timers/promises';
import { sleepUntil, startPeriodic, startTicker, watchEventLoop } from 'sched-deadline';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Histogram } from '../../lib/core/histogram.ts';
import { within } from '../support/timing.js';
import { work } from '../support/work.js';

const MS = 1e6;
const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
const STALLS_ONCE = `data:text/javascript,export default ({ index }) => {
  if (index > 0 && !globalThis.stalled) globalThis.stalled = Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 900); }`;

test.each([
  ['a ticker', () => startTicker({ period: '10ms' }, () => {}), () => block(900)],
  [
    'a worker',
    () => startPeriodic(STALLS_ONCE, { period: '10ms', runtime: '1ms', fallback: true }),
    () => delay(1200),
  ],
])("%s's stall at start-up is in one window only, and in the whole run", async (_, startLoop, stall) => {
  const loop = await startLoop();
  onTestFinished(() => loop.stop());
  await delay(50);
  await stall();
  await delay(100);
  const first = loop.stats({ reset: true });
  await delay(200);
  const [peek, second] = [loop.stats(), loop.stats({ reset: true })];
  const whole = await loop.stop();
  expect([first.longestStall, whole.longestStall]).toEqual(Array(2).fill(within(850 * MS, 5000 * MS)));
  expect([peek.longestStall, second.longestStall, second.latency.max]).toEqual(
    Array(3).fill(within(1, 800 * MS)),
  );
  expect(first.skipped).toBeGreaterThan(80);
  expect(second.skipped).toBeLessThan(80);
  expect(whole.completed - first.completed - second.completed).toEqual(within(0, second.completed - 1));
});

test("a watcher's stall is in one window only, even if it has only just ended", async () => {
  const watcher = watchEventLoop({ threshold: '400ms' });
  await delay(50);
  block(600);
  const first = watcher.stats({ reset: true });
  await delay(150);
  expect([first.count, watcher.stats({ reset: true }).count, watcher.stop().count]).toEqual([1, 0, 1]);
  expect(() => watcher.stats({ rest: true })).toThrow("Did you mean 'reset'?");
});

test('a histogram gives what was added since a copy', () => {
  const histogram = new Histogram();
  for (const value of [5, 9e9]) histogram.add(value);
  const copy = histogram.since(new Histogram());
  for (const value of [1000, 2000, 6000]) histogram.add(value);
  expect(histogram.since(copy).stats()).toEqual({ min: 1000, p50: 2000, p99: 6000, max: 6000, mean: 3000 });
  expect(copy.since(copy).stats().max).toBe(0);
});

test('the wait for startAt is no part of the share of a CPU', async () => {
  const startAt = process.hrtime.bigint() + 600_000_000n;
  const ticker = await startTicker({ period: '10ms', duration: '300ms', startAt }, () => work(2));
  work(100);
  const { cpuShare, completed } = await ticker.done;
  expect(cpuShare / ((2 * completed) / 300)).toEqual(within(0.7, 1.9));
});

test('a faked clock is an error that names it', async () => {
  vi.useFakeTimers({ toFake: ['hrtime'] });
  onTestFinished(() => vi.useRealTimers());
  const later = process.hrtime.bigint() + 300_000_000n;
  await expect(sleepUntil(later)).rejects.toThrow('process.hrtime has been faked');
  await expect(startTicker({ period: '10ms', startAt: later }, () => {})).rejects.toThrow(
    'process.hrtime has been faked',
  );
});
