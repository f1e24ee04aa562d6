// A ticker without a runtime needs no privilege.
import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { LoopControl, parseDuration, runPeriodic, simulate, startTicker } from 'sched-deadline';
import { renderHtml, renderPerfetto, renderTable, renderTimeline } from 'sched-deadline/report';
import { describe, expect, test } from 'vitest';
import { evaluate, programFile } from '../support/processes.js';

const MS = 1e6;

/** Runs `count` jobs, none of them skipped, so that what is asserted does not depend on the machine's speed. */
async function record(count, options, job = () => {}) {
  const jobs = [];
  const ticker = await startTicker({ period: '5ms', catchUp: true, ...options }, (current) => {
    if (jobs.push({ ...current }) === count) current.stop();
    return job(current, ticker);
  });
  return {
    jobs,
    releases: async () => (await ticker.done) && jobs.map(({ release }) => release / MS),
    ticker,
  };
}

test('job n is due at n × period, and never starts early', async () => {
  const { jobs, ticker } = await record(30, { period: '300Hz' });
  expect(await ticker.done).toMatchObject({
    policy: 'SCHED_OTHER',
    runtime: 0,
    period: 3333333,
    completed: 30,
  });
  expect(jobs.map(({ release }) => release)).toEqual(jobs.map((_, index) => Math.floor(index * (1e9 / 300))));
  expect(jobs.filter(({ start, release }) => start < release)).toEqual([]);
});

test('async jobs never overlap, and jobs that come due meanwhile are skipped', async () => {
  let [running, most] = [0, 0];
  const ticker = await startTicker({ period: '5ms', duration: '200ms', trace: true }, async () => {
    most = Math.max(most, ++running);
    await delay(17);
    running--;
  });
  const { released, completed, skipped, missed, jobs } = await ticker.done;
  expect([most, running, released, jobs.length]).toEqual([1, 0, 40, completed]);
  expect(skipped).toBeGreaterThan(20);
  expect(missed).toBeGreaterThanOrEqual(completed);
});

test('the event loop gets a turn between jobs, even when they are all overdue', async () => {
  const order = [];
  const { ticker } = await record(4, { period: '100us' }, () => {
    for (const end = performance.now() + 1; performance.now() < end; );
    order.push('job');
    setImmediate(() => order.push('immediate'));
  });
  await ticker.done;
  expect(order.slice(0, 7).join()).toBe('job,immediate,job,immediate,job,immediate,job');
});

test('jobs run in the AsyncLocalStorage context of startTicker', async () => {
  const [storage, seen] = [new AsyncLocalStorage(), []];
  const { ticker } = await storage.run('mine', () =>
    record(3, { paused: true }, () => seen.push(storage.getStore())),
  );
  storage.run('other', () => ticker.resume());
  await ticker.done;
  expect(seen).toEqual(['mine', 'mine', 'mine']);
});

test.each([
  ['thrown', () => JSON.parse('{')],
  ['rejected', async () => JSON.parse('{')],
])("a job's error, %s, ends the ticker and reaches the caller", async (_, job) => {
  const { jobs, ticker } = await record(9, {}, job);
  await expect(ticker.done).rejects.toThrow(SyntaxError);
  await expect(ticker.stop()).rejects.toThrow(SyntaxError);
  expect(() => ticker.stats()).toThrow(SyntaxError);
  expect(jobs).toHaveLength(1);
});

test('stop() waits for a job in progress, but a job that calls it does not wait for itself', async () => {
  let finished = false;
  const slow = await record(9, {}, () =>
    delay(100).then(() => {
      finished = true;
    }),
  );
  await expect.poll(() => slow.jobs.length, { interval: 1 }).toBe(1);
  await slow.ticker[Symbol.asyncDispose]();
  expect(finished).toBe(true);
  const { ticker } = await record(9, {}, (_, self) => self.stop());
  expect((await ticker.done).released).toBe(1);
});

test('an AbortSignal stops it, and one that is aborted already is refused', async () => {
  const controller = new AbortController();
  const { signal } = controller;
  const { ticker } = await record(99, { signal }, ({ index }) => index === 2 && controller.abort());
  expect((await ticker.done).completed).toBe(3);
  expect(getEventListeners(signal, 'abort')).toEqual([]);
  await expect(startTicker({ period: '5ms', signal }, () => {})).rejects.toMatchObject({
    name: 'AbortError',
  });
});

test('it keeps the process alive, unless it is unref()ed', () => {
  const code = (calls) => `let jobs = 0;
    const ticker = (await sd.startTicker({ period: '50ms', catchUp: true }, ({ stop }) => ++jobs === 4 && stop()))${calls};
    process.on('exit', () => console.log(JSON.stringify({ hasRef: ticker.hasRef(), ranToItsEnd: jobs === 4 })));`;
  expect(evaluate(code('.unref()'))).toEqual({ hasRef: false, ranToItsEnd: false });
  expect(evaluate(code('.unref().ref()'))).toEqual({ hasRef: true, ranToItsEnd: true });
});

test('stopping it, or terminating its worker, leaves no descriptor behind', () => {
  const timers = evaluate(programFile('timer-descriptors'));
  expect(timers).toEqual([2, 0]);
});

describe('commands', () => {
  test('a new period counts from the latest job', async () => {
    const { releases } = await record(
      5,
      {},
      ({ index, update }) => index === 2 && update({ period: '125Hz' }),
    );
    expect(await releases()).toEqual([0, 5, 10, 18, 26]);
  });

  test('a shift moves every later job, either way', async () => {
    const { releases } = await record(
      5,
      {},
      ({ index, shift }) => index < 3 && shift(['1ms', '-2.5 ms', -500_000n][index]),
    );
    expect(await releases()).toEqual([0, 6, 8.5, 13, 18]);
  });

  test('a pause keeps the phase, and owes no jobs', async () => {
    const { jobs, releases, ticker } = await record(4, {}, ({ index, pause }) => index === 1 && pause());
    await expect.poll(() => jobs.length).toBe(2);
    await delay(60);
    expect(ticker.stats()).toMatchObject({ released: 2, skipped: 0 });
    ticker.resume();
    const [, , third, fourth] = await releases();
    expect(third).toBeGreaterThanOrEqual(60);
    expect(third % 5).toBe(0);
    expect(fourth - third).toBe(5);
    expect(jobs.map(({ index }) => index)).toEqual([0, 1, 2, 3]);
  });

  test('a ticker that starts paused has its first job when it is resumed', async () => {
    const { jobs, releases, ticker } = await record(2, { paused: true, duration: '30s' });
    await delay(30);
    expect([jobs, ticker.stats().released]).toEqual([[], 0]);
    ticker.resume();
    expect(await releases()).toEqual([0, 5]);
  });
});

test('a period or an interval can be a rate', () => {
  expect(['60Hz', '1.5 kHz', '.5hz'].map(parseDuration)).toEqual([16666667, 666667, 2e9]);
  const [task] = simulate([{ runtime: '1ms', period: '100Hz', interval: '50Hz' }], {
    cpus: 1,
    duration: '1s',
  }).tasks;
  expect(task).toMatchObject({ period: 10 * MS, released: 50 });
});

test.each([
  [
    { period: '10ms', duration: 5000 },
    "less than one period. Numbers are nanoseconds: for milliseconds, write '5000ms'",
  ],
  [{ period: 10 }, "write '10ms'"],
  [{ period: '25h', runtime: 'auto' }, 'at most 86400s'],
  [{ period: '1s', catchUp: -1 }, 'must be a whole number from 0'],
  [{ period: '1s', startAt: 5 }, 'must be a bigint'],
  [{ period: '1s', startAt: BigInt(Date.now()) * 1_000_000n }, 'For a Date'],
  [{ period: '0Hz' }, 'above 0'],
  [{ period: '10ms', runtime: '60Hz' }, 'only a period or an interval can be a rate'],
  [{}, 'a period or a deadline is needed'],
  [{ period: '10ms', maxRuntime: '1ms' }, "only goes with runtime: 'auto'"],
  [{ period: '10ms', runtime: 'auto', minRuntime: '2ms', maxRuntime: '1ms' }, 'at most maxRuntime, 1ms'],
  [{ period: '10ms', runtime: 'auto', maxRuntime: '11ms' }, 'at most 10ms'],
  [{ period: '10ms', signal: {} }, 'must be an AbortSignal'],
  [{ period: '10ms', pause: true }, "Did you mean 'paused'?"],
])('%o is refused', async (options, message) => {
  await expect(startTicker(options, () => {})).rejects.toThrow(message);
});

test('bad commands are refused, and so is a pause that nothing could end', () => {
  for (const by of ['5', '--1ms', Number.NaN, undefined])
    expect(() => new LoopControl().shift(by)).toThrow('The shift is');
  expect(() => new LoopControl(new ArrayBuffer(24))).toThrow('buffer of another LoopControl');
  expect(() => runPeriodic({ runtime: '1ms', period: '5ms', paused: true }, () => {})).toThrow(
    'Pass a LoopControl',
  );
});

test('a control that has been stopped is refused, and so is a shift that would make a day of jobs overdue', () => {
  const control = new LoopControl();
  expect(() => control.shift('-1000000s')).toThrow('at most 24 h earlier');
  control.stop();
  expect(() => runPeriodic({ runtime: '1ms', period: '5ms', control }, () => {})).toThrow(
    'Make a new LoopControl',
  );
});

test('a shift to before the process started skips to the newest job', async () => {
  const { jobs, ticker } = await record(
    2,
    { catchUp: false },
    ({ shift }) => jobs.length === 1 && shift('-1h'),
  );
  expect((await ticker.done).skipped).toBeGreaterThanOrEqual(719_999);
});

test('a ticker shows none of its internals', async () => {
  const ticker = await startTicker({ period: '1s' }, () => {});
  const { usage } = ticker;
  await ticker.stop();
  expect([Object.keys(ticker), usage().reservedShare]).toEqual([[], 0]);
});

test("a loop's result can be shown by every report", async () => {
  const result = await (await record(3, { name: 'clock', trace: true, duration: '9s' })).ticker.done;
  for (const render of [renderTable, renderTimeline, renderHtml, renderPerfetto])
    expect(render(result)).toContain('clock');
  expect(renderTable([result])).toMatch(/longest stall\n.*ordinary .* 3 +\d +0 +[\d.]+ .?s$/);
});
