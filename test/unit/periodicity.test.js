import { expect, test } from 'vitest';
import { seededRandom } from '../../dist/core/random.js';
import { findPeriod } from '../../dist/toolkit/analysis/periodicity.js';

const MS = 1e6;

/** `runs` gives the [start, length] in ms of each time that the thread wakes and runs in round `n`. */
function find(runs) {
  const random = seededRandom(3);
  const slices = Array.from({ length: 400 }, (_, n) => runs(n, random))
    .flat()
    .map(([start, length]) => ({ start: Math.round(start * MS), end: Math.round((start + length) * MS) }));
  return findPeriod({ slices, wakeUps: slices.map(({ start }) => start) });
}

test.each([
  ['a plain grid', (n) => [[10 * n, 2]]],
  [
    'two wake-ups in a period',
    (n) => [
      [10 * n, 0.5],
      [10 * n + 2, 1.5],
    ],
  ],
  [
    'stray wake-ups',
    (n, random) => [[10 * n, 2], ...(random() < 0.4 ? [[10 * n + 3 + 6 * random(), 0.01]] : [])],
  ],
  ['skipped periods', (n, random) => (random() < 0.1 ? [] : [[10 * n, 2]])],
  ['late starts on a busy machine', (n, random) => [[10 * n + 5 * random(), 2]]],
])('it finds 2 ms in every 10 with %s', (_, runs) => {
  const { period, costs } = find(runs);
  expect(period / MS).toBeCloseTo(10, 1);
  expect(costs.toSorted((a, b) => a - b)[costs.length >> 1] / MS).toBeCloseTo(2, 1);
});

test.each([0.3, 2, 10])('random arrivals %d ms apart have no period', (mean) => {
  let time = 0;
  const arrival = (_, random) => {
    time += 0.02 - mean * Math.log(1 - random());
    return [[time, 0.02]];
  };
  expect(find(arrival)).toBeNull();
});

test('nor have rare bursts, or a thread that never wakes', () => {
  expect(find((n) => [[n + 900 * Math.floor(n / 50) ** 1.3, 0.1]])).toBeNull();
  expect(find(() => [])).toBeNull();
});
