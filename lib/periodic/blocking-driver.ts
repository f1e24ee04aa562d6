// Drives a loop by putting its thread to sleep between jobs.
import { MS } from '../core/duration.js';
import { VERSION } from './control.js';
import type { Loop, Start } from './loop.js';

/**
 * Nothing can cut a native sleep short, so a longer one is left to Atomics.wait, which a command or
 * terminate() can end. It cannot be done in pieces: each wake-up changes the server's deadline.
 */
const LONGEST_NATIVE_SLEEP = 100 * MS;

export class BlockingDriver {
  /** Set by a job that was cut off by the end of the run. */
  abandoned = false;

  constructor(
    readonly loop: Loop,
    private readonly job: () => void,
  ) {}

  run(start: Start | undefined, duration: number): void {
    this.loop.start(start, duration);
    while (this.step());
  }

  /** For a job that sleeps. */
  sleepUntil(time: number): void {
    const { loop } = this;
    loop.clocks.now(loop.clock);
    loop.wakeAt = Math.min(time, loop.duration);
    this.wait();
  }

  /** Waits for one job and runs it. Returns whether the loop goes on. */
  private step(): boolean {
    const { loop } = this;
    loop.scheduleNext();
    this.wait();
    if (!loop.begin()) return !loop.over;
    this.job();
    if (this.abandoned) loop.abandon();
    else loop.finish();
    return !this.abandoned && !loop.stopped;
  }

  /** Sleeps until `wakeAt`. It takes the present time in the loop's clock, and leaves the time of waking there. */
  private wait(): void {
    const { loop } = this;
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
}
