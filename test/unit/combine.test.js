// Times here are milliseconds.
import fc from 'fast-check';
import { Flag } from 'sched-deadline';
import { expect, test } from 'vitest';
import { DEFAULT_PERIOD_LIMITS } from '../../lib/core/params.ts';
import { combine, stillServes } from '../../lib/realtime/reservation/combine.ts';
import { readEventLoopOptions } from '../../lib/realtime/reservation/event-loop.ts';

const MS = 1e6;
const CAP = Flag.RESET_ON_FORK;
const RECLAIMING = Flag.RESET_ON_FORK | Flag.RECLAIM;
const request = (kind, runtime, period, { deadline, flags = RECLAIMING, auto } = {}) => ({
  kind,
  flags,
  runtime: runtime * MS,
  period: period * MS,
  deadline: deadline && deadline * MS,
  auto: auto && { min: auto[0] * MS, max: auto[1] * MS },
});
const ticker = (...args) => request('ticker', ...args);
const auto = (period) => ticker(0, period, { auto: [0.01 * period, 0.75 * period] });
const described = (requests) => {
  const { runtime, deadline, period, maxRuntime } = combine(requests, DEFAULT_PERIOD_LIMITS);
  return [runtime, deadline, period, maxRuntime].map((time) => Number((time / MS).toFixed(3)));
};

test.each([
  ['a direct request is kept as it is', [request('direct', 1, 10, { deadline: 5 })], [1, 5, 10, 0]],
  ["a ticker's long period is divided", [ticker(2, 20)], [1, 10, 10, 7.5]],
  ['into whole parts', [ticker(2, 1000 / 60)], [1, 8.333, 8.333, 6.25]],
  ['a short deadline becomes the period', [ticker(2, 20, { deadline: 5 })], [2, 5, 5, 3.75]],
  ['a slow ticker has enough to wake up with', [ticker(1, 1000)], [0.1, 10, 10, 7.5]],
  ['an event loop keeps the period that it was given', [request('event-loop', 5, 50)], [5, 50, 50, 47.5]],
  ['but not beside a ticker', [request('event-loop', 5, 50), ticker(10, 100)], [2, 10, 10, 9.5]],
  [
    'shares add up, over a period that goes into each deadline',
    [ticker(0.5, 2), ticker(0.75, 3)],
    [0.5, 1, 1, 0.75],
  ],
  ['automatic runtimes are one share', Array(100).fill(auto(20)), [0.1, 10, 10, 7.5]],
  ['whose minimum is added to the fixed ones', [auto(20), ticker(2, 10)], [2.1, 10, 10, 7.5]],
  [
    'a given minimum counts as fixed, and a maximum bounds the whole',
    Array(2).fill(ticker(1, 10, { auto: [1, 3] })),
    [2, 10, 10, 3],
  ],
  ['a cap keeps its own parameters', [ticker(2, 20, { deadline: 5, flags: CAP })], [2, 5, 19.8, 0]],
  [
    'and caps add up over the shortest deadline',
    [ticker(10, 100, { flags: CAP }), ticker(5, 50, { flags: CAP })],
    [10, 50, 50, 0],
  ],
  ['a blocking loop has the thread alone', [ticker(2, 10), request('blocking-loop', 1, 40)], [1, 40, 40, 0]],
])('%s', (_, requests, expected) => {
  expect(described(requests)).toEqual(expected);
});

test.each([
  ['an automatic event loop', [request('event-loop', 0, 10, { auto: [1, 9.5] })], true],
  ['one with a minRuntime', [request('event-loop', 1, 10, { auto: [1, 9.5] })], false],
  ['one with a runtime', [request('event-loop', 1, 10)], false],
  ['one with a cap', [request('event-loop', 0, 10, { auto: [1, 9.5], flags: CAP })], false],
  ['one beside a ticker', [request('event-loop', 0, 10, { auto: [1, 9.5] }), auto(20)], false],
  ['a blocking loop', [request('blocking-loop', 0, 10, { auto: [1, 7.5] })], false],
])('whether %s is a server, which gives way on an idle machine', (_, requests, server) => {
  expect(combine(requests, DEFAULT_PERIOD_LIMITS).server).toBe(server);
});

test.each([
  [{}, 9.5],
  [{ runtime: '2ms' }, 9.5],
  [{ minRuntime: '8ms' }, 9.5],
  [{ maxRuntime: '4ms' }, 4],
])('reserveEventLoop(%o) may have %d ms', (options, max) => {
  expect(combine([readEventLoopOptions(options).request], DEFAULT_PERIOD_LIMITS).maxRuntime).toBe(max * MS);
});

test('the supervisor is told the period of the slowest automatic ticker', () => {
  expect(combine([auto(20), auto(1000), ticker(1, 5000)], DEFAULT_PERIOD_LIMITS).jobPeriod).toBe(1000 * MS);
});

test('tickers that share a thread each get their runtime within their deadline', () => {
  const any = fc.tuple(
    fc.integer({ min: 0.1 * MS, max: 20_000 * MS }),
    fc.integer({ min: 1, max: 100 }),
    fc.integer({ min: 1, max: 3 }),
  );
  const holds = (list) => {
    const requests = list.map(([deadline, part, slack]) => ({
      kind: 'ticker',
      flags: RECLAIMING,
      runtime: Math.ceil((deadline * part) / 1000),
      deadline,
      period: deadline * slack,
    }));
    const { runtime, deadline, period } = combine(requests, DEFAULT_PERIOD_LIMITS);
    const needed = requests.reduce((sum, it) => sum + it.runtime / Math.floor(it.deadline / period), 0);
    return deadline === period && period <= 10 * MS && runtime >= needed - 1e-6 && runtime <= period;
  };
  fc.assert(fc.property(fc.array(any, { minLength: 1, maxLength: 4 }), holds), { seed: 1, numRuns: 2000 });
});

test.each([
  ['the same share over a longer period', ticker(4, 40), true],
  ['a larger share', ticker(3, 20), false],
  ['a smaller share', ticker(1, 20), false],
  ['the same share, but a deadline shorter than the period in force', ticker(0.5, 5), false],
])('whether 1 ms in every 10 still serves a ticker that changes to %s', (_, after, expected) => {
  expect(stillServes(ticker(2, 20), after, 10 * MS)).toBe(expected);
});
