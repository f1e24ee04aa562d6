// A ticker's onStall. A tick that is on time costs it a few comparisons: the evidence comes from the thread's monitor.
import { MS } from '../../core/duration.js';
import type { StallStats } from '../../core/stall.js';
import { DEFAULT_THRESHOLD, StallWatcher, type WatchOptions } from './watch.js';

/** Below this, a busy event loop would be reported all the time. */
const LEAST_THRESHOLD = 10 * MS;

export class TickerStalls {
  /** When the latest job that returned a promise was finished, and Infinity until it is. */
  settledAt = Number.NEGATIVE_INFINITY;
  private readonly watcher: StallWatcher;
  private reportedUntil = Number.NEGATIVE_INFINITY;
  private checkedAt = Number.NEGATIVE_INFINITY;

  constructor(onStall: WatchOptions['onStall']) {
    this.watcher = new StallWatcher({ threshold: 0, ownStallsOnly: true }, onStall);
  }

  get stats(): StallStats {
    return this.watcher.statsOfEnded();
  }

  inWindow(reset: boolean): StallStats {
    return this.watcher.inWindow(reset);
  }

  /** Takes how far the ticker was `behind` when it woke just now. It is a stall if that is its whole deadline, within limits. */
  check({ wokeAt, behind, deadline }: Record<'wokeAt' | 'behind' | 'deadline', number>): void {
    const threshold = Math.min(Math.max(deadline, LEAST_THRESHOLD), DEFAULT_THRESHOLD);
    // With catchUp, a job can be late from a stall that has been reported. Only the time since the job before it is new.
    const length = wokeAt - behind < this.reportedUntil ? wokeAt - this.checkedAt : behind;
    this.checkedAt = wokeAt;
    if (!(length >= threshold)) return;
    this.reportedUntil = wokeAt;
    this.watcher.add({ duration: length, threshold, awaiting: this.settledAt > wokeAt - length });
  }

  stop(): void {
    this.watcher.stop();
  }
}
