import { Releases } from '../../core/releases.js';
import { now } from '../../linux/sys/clock.js';
import { runLoop } from './blocking-driver.js';
import { Loop } from './loop.js';
import type { LoopJob } from './options.js';
import { SharedLoopState } from './shared-state.js';

/** Far enough into a run that times no longer fit V8's small integers. */
const OFFSET = 2 ** 32;
const SLOW = { runtime: 1, deadline: 2, period: 100_000.5 };
const FAST = { runtime: 1, period: 1.5 };
const SLOW_JOBS = 12;
const FAST_JOBS = 20_000;
const UPDATES = 200;

let warmedUp = false;

/**
 * Runs the loop for some milliseconds with jobs that do nothing, down its rare paths too. V8 then compiles
 * it before the real first job, and not during the first thousand, which would each allocate and
 * start some microseconds later.
 */
export function warmUp(current: LoopJob, period: number): void {
  if (warmedUp) return;
  warmedUp = true;
  for (let left = UPDATES; left > 0; left--) current.update({ period });
  for (const [timing, count] of [
    [SLOW, SLOW_JOBS],
    [SLOW, SLOW_JOBS],
    [FAST, FAST_JOBS],
  ] as const) {
    const state = SharedLoopState.create(timing);
    let left: number = count;
    const stopping = (): void => {
      if (left % 1000 === 5) state.setTiming(timing);
      if (--left === 0) state.control.stop();
    };
    const loop = new Loop(state, new Releases(OFFSET, timing.period, null, 0), current);
    // Several functions, so that V8 does not tie the compiled loop to one job.
    runLoop(loop, stopping.bind(null), { time: now() - OFFSET, firstJob: 0 }, 2 * OFFSET);
  }
}
