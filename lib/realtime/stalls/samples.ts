// The counters of the calling thread, taken at short intervals. Where the addon loads, it takes and keeps
// them, and JavaScript does not run for a sample that came on time.
import { MS } from '../../core/duration.js';
import { SchedError } from '../../core/errors.js';
import {
  optionalAddon,
  otherRuntime,
  type StallSample,
  type StallSamples,
  type Timer,
} from '../../linux/sys/addon.js';
import { cpuTime, now } from '../../linux/sys/clock.js';
import { DUE, INTERVAL, openPlainTimer, openTimerfd, QUIET_BELOW } from '../../linux/sys/timer.js';

export type Sample = StallSample;

const KEPT = 64;

/** Loading it takes a millisecond, so that waits until something is watched. A test's fake timers replace the globals. */
export const perfHooks = (): typeof import('node:perf_hooks') => process.getBuiltinModule('node:perf_hooks');

/** What Node alone can say. The other fields are left out, which counts as NaN. */
function readWithoutAddon(): Sample {
  const timing = otherRuntime() ? undefined : perfHooks().performance.nodeTiming;
  const known: Partial<Sample> = {
    at: now(),
    cpu: cpuTime(0) ?? Number.NaN,
    idle: (timing?.idleTime ?? Number.NaN) * MS,
    turns: timing?.uvMetricsInfo?.loopCount ?? Number.NaN,
    wait: Number.NaN,
  };
  return known as Sample;
}

function samplesWithoutAddon(): Pick<StallSamples, 'take' | 'peek' | 'get' | 'close'> {
  const newestFirst: Sample[] = [];
  return {
    take() {
      if (newestFirst.unshift(readWithoutAddon()) > KEPT) newestFirst.pop();
    },
    peek: readWithoutAddon,
    get: (back) => newestFirst[Math.min(back, newestFirst.length - 1)],
    close() {},
  };
}

export class Samples {
  readonly native = optionalAddon()?.openStallSamples({ hasLibuv: !otherRuntime() });
  private readonly store = this.native ?? samplesWithoutAddon();
  private readonly times = new Float64Array(QUIET_BELOW + 1);
  private readonly timer: Timer;

  /** `onSample` is called after a sample that the timer took. It starts with the first `take`. */
  constructor(onSample: () => void) {
    const callBack = (): false => {
      onSample();
      return false;
    };
    try {
      this.timer = openTimerfd(this.times, callBack, this.native);
    } catch (error) {
      if (!(error instanceof SchedError)) throw error;
      this.timer = openPlainTimer(this.times, () => {
        this.take();
        return callBack();
      });
    }
    this.timer.keepAlive(false);
  }

  /** `onSample` need not be called for one that comes less than `quietBelow` after the last. */
  setPace(interval: number, quietBelow: number): void {
    this.times[INTERVAL] = interval;
    this.times[QUIET_BELOW] = quietBelow;
  }

  /** Takes one now, and the next after a whole interval. */
  take(): void {
    this.store.take();
    this.times[DUE] = now() + this.times[INTERVAL];
    this.timer.set();
  }

  /** The counters as they are now. It is not kept. */
  peek(): Sample {
    return this.store.peek();
  }

  /** The latest, or that many before it, as far back as they are kept. */
  get(back = 0): Sample {
    return this.store.get(back);
  }

  /** The last that was taken by `time`, or else the oldest. */
  asOf(time: number): Sample {
    let back = 0;
    while (back < KEPT && this.get(back).at > time) back++;
    return this.get(back);
  }

  close(): void {
    this.timer.close();
    this.store.close();
  }
}
