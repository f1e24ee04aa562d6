// What a loop makes of the times at which its jobs start and end, on a clock that the test moves. Times are ms.
import { expect, test } from 'vitest';
import { Releases } from '../../lib/core/releases.ts';
import { Loop } from '../../lib/realtime/periodic/loop.ts';
import { SharedLoopState } from '../../lib/realtime/periodic/shared-state.ts';

const MS = 1e6;

/** A loop with a deadline of 4 ms in every 10. `runJob` gives the job that it chose, if any. */
function makeLoop({ catchUp = 0 } = {}) {
  const state = SharedLoopState.createLocal({ runtime: MS, deadline: 4 * MS, period: 10 * MS });
  const current = {};
  const loop = new Loop(state, new Releases(0, 10 * MS, null, catchUp), current);
  let time = 0;
  loop.clocks = { now: (cell) => cell.fill(time), cpuTime: (_, cell) => cell.fill(0) };
  loop.start(undefined, Number.POSITIVE_INFINITY);
  function runJob(start, finish = start) {
    loop.scheduleNext();
    loop.clock[0] = start * MS;
    if (!loop.begin()) return undefined;
    time = finish * MS;
    loop.finish();
    return { index: current.index, skipped: current.skipped };
  }
  return { runJob, stats: () => state.read('loop') };
}

test('a miss counts from when the job was due, and not from when it started', () => {
  const { runJob, stats } = makeLoop();
  runJob(0, 4);
  expect(stats().missed).toBe(0);
  runJob(13, 15);
  expect(stats()).toMatchObject({ missed: 1, latency: { max: 3 * MS }, response: { max: 5 * MS } });
});

test('an early wake-up runs no job', () => {
  const { runJob } = makeLoop();
  runJob(0);
  expect(runJob(9.999)).toBeUndefined();
  expect(runJob(10)).toEqual({ index: 1, skipped: 0 });
});

test.each([
  [0, { index: 3, skipped: 2 }],
  [1, { index: 2, skipped: 1 }],
  [5, { index: 1, skipped: 0 }],
])('after a stall, a loop that catches up %i jobs runs %o', (catchUp, job) => {
  const { runJob } = makeLoop({ catchUp });
  runJob(0);
  expect(runJob(30)).toEqual(job);
});
