// The counters of the calling thread, taken at short intervals. Where the addon loads they come from the
// supervisor's sampler, and JavaScript does not run for a sample that came on time.
import { performance } from 'node:perf_hooks';
import { MS } from '../../core/duration.js';
import { SchedError } from '../../core/errors.js';
import { optionalAddon, otherRuntime, type Timer } from '../../linux/sys/addon.js';
import { cpuTime, now } from '../../linux/sys/clock.js';
import { openPlainTimer, openTimerfd } from '../../linux/sys/timer.js';

/** Times are running totals in nanoseconds. What this system cannot say is NaN. */
export interface Sample {
  at: number;
  /** The time that the event loop has spent waiting for events, and the number of its turns. */
  idle: number;
  turns: number;
  cpu: number;
  /** That of all the process's threads. */
  processCpu: number;
  /** The time spent runnable but not running. */
  wait: number;
  /** How often the thread has gone to sleep. */
  sleeps: number;
  /** Its runtime over its period, or 0 if it is not reserved. */
  reservedShare: number;
  /** The time that the supervisor has had it in the states of these names. */
  ordinary: number;
  limited: number;
  /** The time for which the supervisor's own thread has been stopped, though nothing else had its CPU. */
  paused: number;
  /** The time for which a CPU limit has held the process's cgroups back. */
  throttled: number;
  /** When the supervisor last brought those two up to date. */
  countedAt: number;
}

/** The cells hold the latest samples, each with these fields and over the oldest, and then how many there have been. */
const FIELDS: readonly (keyof Sample)[] = [
  'at',
  'cpu',
  'idle',
  'turns',
  'processCpu',
  'wait',
  'sleeps',
  'reservedShare',
  'ordinary',
  'limited',
  'countedAt',
  'paused',
  'throttled',
];
const KEPT = 64;
const COUNT = KEPT * FIELDS.length;
const DUE = 0;
const INTERVAL = 2;
const QUIET_BELOW = 3;

export class Samples {
  private readonly cells = new Float64Array(COUNT + 1).fill(Number.NaN, 0, COUNT);
  private readonly times = new Float64Array(4);
  private readonly timer: Timer;

  /** `onSample` is called after a sample that the timer took. It starts with the first `take`. */
  constructor(onSample: () => void) {
    optionalAddon()?.watchThread(true);
    const callBack = (): false => {
      onSample();
      return false;
    };
    try {
      this.timer = openTimerfd(this.times, callBack, this.cells);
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
    const { cells, times } = this;
    const native = optionalAddon();
    if (native) {
      native.sampleThread(cells, !otherRuntime());
    } else {
      const timing = otherRuntime() ? undefined : performance.nodeTiming;
      const known = [now(), cpuTime(0), timing && timing.idleTime * MS, timing?.uvMetricsInfo?.loopCount];
      cells.set(
        known.map((value) => value ?? Number.NaN),
        (cells[COUNT]++ % KEPT) * FIELDS.length,
      );
    }
    times[DUE] = now() + times[INTERVAL];
    this.timer.set();
  }

  /** The latest, or that many before it, as far back as they are kept. */
  get(back = 0): Sample {
    const count = this.cells[COUNT];
    const first = (Math.max(count - 1 - back, count - KEPT, 0) % KEPT) * FIELDS.length;
    return Object.fromEntries(FIELDS.map((field, at) => [field, this.cells[first + at]])) as Record<
      keyof Sample,
      number
    >;
  }

  /** The last that was taken by `time`, or else the oldest. */
  asOf(time: number): Sample {
    let back = 0;
    while (back < KEPT && this.get(back).at > time) back++;
    return this.get(back);
  }

  close(): void {
    this.timer.close();
    optionalAddon()?.watchThread(false);
  }
}
