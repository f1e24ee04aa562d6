// The timer queue, under tickers and sleepUntil.
import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import fc from 'fast-check';
import { sleepUntil, startTicker } from 'sched-deadline';
import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../lib/core/random.ts';
import { TimerHeap } from '../../lib/realtime/timers/heap.ts';
import { evaluate, programFile, run, script } from '../support/processes.js';

const MS = 1e6;
const now = () => process.hrtime.bigint();
const inMs = (ms) => now() + BigInt(ms * MS);
const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

test('the heap gives its entries in order, whichever are removed', () => {
  const holds = (times, removed) => {
    const [heap, entries] = [new TimerHeap(), times.map((time, order) => ({ time, order, index: -1 }))];
    for (const entry of entries) heap.add(entry);
    for (const at of removed) if (entries[at]) heap.remove(entries[at]);
    const expected = entries.filter((_, at) => !removed.includes(at)).sort((a, b) => a.time - b.time);
    return (
      expected.every((entry) => heap.entries[0] === entry && !heap.remove(entry)) && heap.entries.length === 0
    );
  };
  fc.assert(fc.property(fc.array(fc.nat(20), { maxLength: 60, size: 'max' }), fc.array(fc.nat(60)), holds), {
    seed: 1,
  });
});

describe('sleepUntil', () => {
  test.each([
    ['with the addon', []],
    ['without it', ['env', 'SCHED_DEADLINE_PREBUILD=/nonexistent']],
  ])('%s, 2000 sleeps end in order, and none early', (_, prefix) => {
    const random = seededRandom(1);
    const offsets = Array.from({ length: 2000 }, () => Math.floor(random() * 300) * 1e6 + 200e6);
    const woken = evaluate(
      `const [start, woken] = [process.hrtime.bigint(), []];
      await Promise.all(${JSON.stringify(offsets)}.map(async (offset, at) => {
        await sd.sleepUntil(start + BigInt(offset));
        woken.push([at, process.hrtime.bigint() >= start + BigInt(offset)]);
      }));
      console.log(JSON.stringify(woken));`,
      prefix,
    );
    expect(woken).toEqual(
      [...offsets.keys()].sort((a, b) => offsets[a] - offsets[b]).map((at) => [at, true]),
    );
  });

  test('a loop over times that have passed leaves the event loop its turns', async () => {
    let turned = false;
    setTimeout(() => {
      turned = true;
    }, 5);
    for (const end = Date.now() + 5000; !turned && Date.now() < end; ) await sleepUntil(0n);
    expect(turned).toBe(true);
  });

  test("an abort rejects as Node's own sleeps do, and many sleeps need one listener", async () => {
    const controller = new AbortController();
    const { signal } = controller;
    await sleepUntil(now(), { signal });
    expect(getEventListeners(signal, 'abort')).toEqual([]);
    const sleeps = Array.from({ length: 50 }, () => sleepUntil(inMs(60_000), { signal }));
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    controller.abort('why');
    const { name, code, cause } = await delay(1, 0, { signal }).catch((error) => error);
    for (const sleep of [...sleeps, sleepUntil(0n, { signal })])
      await expect(sleep).rejects.toMatchObject({ name, code, cause });
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });

  test.each([
    [[Date.now()], 'must be a bigint on the clock of process.hrtime.bigint()'],
    [[new Date()], 'For a Date'],
    [[BigInt(Date.now()) * 1_000_000n], 'over a year ahead'],
    [[0n, { ref: 0 }], 'must be true or false'],
    [[0n, { singal: 1 }], "Did you mean 'signal'?"],
  ])('%s is refused', async (args, message) => {
    await expect(sleepUntil(...args)).rejects.toThrow(message);
  });
});

test('each timer has its own ref, and they all share one descriptor', () => {
  const seen = evaluate(programFile('unreferenced-timers'));
  expect(seen).toEqual([1, 'referenced']);
});

test('tickers that share wake-ups keep their own contexts, and none is early', async () => {
  const [storage, startAt, wrong] = [new AsyncLocalStorage(), inMs(50), []];
  const start = (id) =>
    startTicker(
      { period: '5ms', startAt: startAt + BigInt(id * 40_000), catchUp: true },
      ({ index, origin, release, stop }) => {
        if (storage.getStore() !== id || now() < origin + BigInt(release)) wrong.push(id);
        if (index >= 20) stop();
      },
    );
  const tickers = await Promise.all(Array.from({ length: 20 }, (_, id) => storage.run(id, start, id)));
  const results = await Promise.all(tickers.map(({ done }) => done));
  expect(wrong).toEqual([]);
  expect(results.every(({ completed }) => completed > 0)).toBe(true);
});

test('a ticker that can never catch up does not hold another back', async () => {
  const behind = await startTicker({ period: '100us', catchUp: true }, () => block(1));
  const { completed } = await (
    await startTicker({ period: '20ms' }, ({ index, stop }) => index >= 10 && stop())
  ).done;
  // The other's tenth job is due when this one's 2000th is.
  expect(completed).toBeGreaterThan(0);
  expect((await behind.stop()).completed).toBeLessThan(1500);
});

describe('startAt', () => {
  test('job 0 is due then, and that is the origin', async () => {
    const [startAt, times] = [inMs(100), []];
    const ticker = await startTicker(
      { period: '10ms', startAt, catchUp: true },
      ({ stop }) => times.push(now()) === 3 && stop(),
    );
    expect([ticker.origin, ticker.stats().released]).toEqual([
      startAt,
      now() < startAt ? 0 : expect.any(Number),
    ]);
    await ticker.done;
    expect(times).toHaveLength(3);
    for (const [index, time] of times.entries())
      expect(time).toBeGreaterThanOrEqual(startAt + BigInt(index * 10 * MS));
  });

  test("another loop's origin joins its schedule, and owes none of its past jobs", async () => {
    const [startAt, jobs] = [inMs(-5000), []];
    const ticker = await startTicker(
      { period: '10ms', startAt, catchUp: true },
      (job) => jobs.push({ ...job }) === 2 && job.stop(),
    );
    expect(await ticker.done).toMatchObject({
      released: 2,
      skipped: 0,
      longestStall: expect.toSatisfy((time) => time < 4000 * MS),
    });
    expect(jobs.map(({ index, release }) => [index > 500, release / index])).toEqual(
      Array(2).fill([true, 10 * MS]),
    );
  });

  test('a ticker that starts paused has no origin until it is resumed', async () => {
    const ticker = await startTicker({ period: '1s', paused: true }, () => {});
    const [before, resumed] = [ticker.origin, now()];
    ticker.resume();
    expect(before).toBe(0n);
    expect(ticker.origin).toBeGreaterThanOrEqual(resumed);
    expect(ticker.origin).toBeLessThanOrEqual(now());
    await ticker.stop();
  });
});

test.each([
  [false, 0],
  [0, 0],
  [3, 3],
  [true, Number.POSITIVE_INFINITY],
])('after a stall, catchUp: %s goes back at most %s jobs from the newest', async (catchUp, most) => {
  const jobs = [];
  const ticker = await startTicker({ period: '10ms', catchUp }, (job) =>
    jobs.push({ ...job }) === 1 ? block(100) : job.stop(),
  );
  await ticker.done;
  const [first, { index, start, skipped }] = jobs;
  expect([index, skipped]).toEqual([
    Math.max(Math.floor(start / (10 * MS)) - most, first.index + 1),
    index - first.index - 1,
  ]);
});

test('a bare period that looks like milliseconds runs, with one warning', () => {
  const warnings = (options) =>
    run(
      script(`for (const _ of [1, 2]) await (await sd.startTicker(${options}, ({ stop }) => stop())).done;`),
    ).stderr.match(/Warning.*/g);
  expect(warnings('{ period: 600000 }')).toEqual([
    expect.stringMatching(/1667 jobs a second.*'600000ms'.*'600us'/),
  ]);
  expect(warnings('{ period: 3600000 }')).toHaveLength(1);
  for (const options of ["{ period: '600us' }", '{ period: 6e6 }', '{ period: 1e9 / 60 }'])
    expect(warnings(options)).toBeNull();
});
