// A ticker's onStall. A tick that is on time costs it one comparison: the evidence comes from the thread's monitor.
import { MS } from '../core/duration.js';
import type { StallStats } from '../core/stall.js';
import { now } from '../sys/clock.js';
import { DEFAULT_THRESHOLD, StallWatcher, type WatchOptions } from './watch.js';

/** Below this, a busy event loop would be reported all the time. */
const LEAST_THRESHOLD = 10 * MS;

export class TickerStalls {
  /** When the latest job that returned a promise was finished. */
  settledAt = Number.NEGATIVE_INFINITY;
  private readonly watcher: StallWatcher;
  private reportedUntil = Number.NEGATIVE_INFINITY;

  constructor(onStall: WatchOptions['onStall']) {
    this.watcher = new StallWatcher({ threshold: 0, ownStallsOnly: true }, onStall);
  }

  get stats(): StallStats {
    return structuredClone(this.watcher.stats);
  }

  /** Takes how far the ticker is behind just now. It is a stall if that is its whole deadline, within limits. */
  check(behind: number, deadline: number): void {
    const threshold = Math.min(Math.max(deadline, LEAST_THRESHOLD), DEFAULT_THRESHOLD);
    if (!(behind >= threshold)) return;
    const due = now() - behind;
    // With catchUp, the jobs that follow are late from the same stall.
    if (due < this.reportedUntil) return;
    this.reportedUntil = due + behind;
    this.watcher.watching.add(behind, threshold, this.settledAt > due);
  }

  stop(): void {
    this.watcher.watching.stop();
  }
}
