import { expect } from 'vitest';

/** For the outcome of fixtures/programs/every-fallback.js. */
export function expectAllFellBack({ stdout, stderr, status }, reason) {
  expect(status, stderr).toBe(0);
  const run = { policy: 'SCHED_OTHER', completed: 4, period: 5e6, fallback: { reason } };
  expect(JSON.parse(stdout)).toMatchObject({
    runs: [run, run, run],
    reserved: [0, 0, 0, 0],
    others: [{ reason }, { reason }],
  });
}
