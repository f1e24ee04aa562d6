// Drives a loop by putting its thread to sleep between jobs.
import { MS } from '../../core/duration.js';
import { VERSION } from './control.js';
import type { Loop, Start } from './loop.js';

/**
 * Nothing can cut a native sleep short, so a longer one is left to Atomics.wait, which a command or
 * terminate() can end. It cannot be done in pieces: each wake-up changes the server's deadline.
 */
const LONGEST_NATIVE_SLEEP = 100 * MS;

/** A `job` that returns false was cut off by the end of the run, and is not counted as finished. */
export function runLoop(loop: Loop, job: () => unknown, start: Start | undefined, duration: number): void {
  loop.start(start, duration);
  while (runNextJob(loop, job));
}

/** Returns whether the loop goes on. */
function runNextJob(loop: Loop, job: () => unknown): boolean {
  loop.scheduleNext();
  sleepUntilWake(loop);
  if (!loop.begin()) return !loop.over;
  if (job() === false) return false;
  loop.finish();
  return !loop.stopped;
}

/** Sleeps until `wakeAt`. It takes the present time in the loop's clock, and leaves the time of waking there. */
export function sleepUntilWake(loop: Loop): void {
  const { clock, state } = loop;
  const target = loop.origin + loop.wakeAt;
  if (target - clock[0] > LONGEST_NATIVE_SLEEP || loop.paused) {
    if (!loop.stopped) Atomics.wait(state.commandFlags, VERSION, loop.version, (target - clock[0]) / MS);
    loop.clocks.now(clock);
  }
  if (clock[0] >= target || state.commandFlags[VERSION] !== loop.version || loop.stopped) return;
  clock[0] = target;
  loop.clocks.sleepUntil(clock);
}
