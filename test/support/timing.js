import { expect } from 'vitest';

/** In an emulated guest, where time means nothing, it takes any matcher and checks none. */
const unchecked = new Proxy(() => {}, { get: () => unchecked });

/** `expect` for a figure that a stall of the machine can spoil. Only a failure of this kind is retried. */
export const expectTiming = (value, detail = '') =>
  process.env.IN_GUEST ? unchecked : expect(value, `[timing] ${detail}`);

export const within = (low, high) =>
  expect.toSatisfy((value) => value >= low && value <= high, `${low} to ${high}`);

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The milliseconds that `work` takes. */
export async function timeOf(work) {
  const began = performance.now();
  await work();
  return performance.now() - began;
}
