// A stretch is the time from a thread's wake-up to its next sleep. Most are one job. This finds them in a thread's slices.
import { bisect } from '../../core/bisect.js';
import { US } from '../../core/duration.js';
import { Ending, type SliceColumns } from '../measure/switches.js';
import type { Readings, ThreadCapture } from './capture.js';

export interface Stretch {
  /** When it woke, as far as that is known, when it first ran, and when it went to sleep. */
  wake: number;
  start: number;
  end: number;
  /** The latest that it can have woken. That is its start, if its wait for a CPU is only a share of several. */
  latestWake: number;
  /** The thread's CPU time at its start, and how much it used. */
  cpuBefore: number;
  cpu: number;
  /** False if the recording does not show it go to sleep. */
  isWhole: boolean;
}

/** A shorter sleep, as for a lock or a collection, is a part of its job. */
export const SHORT_SLEEP = 300 * US;

/** A thread's CPU time so far, at any time of the recording. */
export class CpuCurve {
  /** At the start of each slice, and at the end of the last. */
  readonly totals: Float64Array;

  constructor(readonly slices: SliceColumns<Float64Array>) {
    const { starts, ends } = slices;
    this.totals = new Float64Array(starts.length + 1);
    for (let at = 0; at < starts.length; at++) this.totals[at + 1] = this.totals[at] + ends[at] - starts[at];
  }

  get total(): number {
    return this.totals[this.totals.length - 1];
  }

  at(time: number): number {
    const { starts, ends } = this.slices;
    const slice = bisect(ends.length, (at) => ends[at] <= time);
    return this.totals[slice] + (time > starts[slice] ? time - starts[slice] : 0);
  }

  /** When the thread had used `cpu`. */
  timeOf(cpu: number): number {
    const slice = bisect(this.totals.length - 2, (at) => this.totals[at + 1] < cpu);
    return this.slices.starts[slice] + cpu - this.totals[slice];
  }
}

interface Waits {
  /** For each slice that follows a sleep: for how long the thread had been awake. */
  before: Float64Array;
  /** 1 for those that are the only wake-up between two readings. */
  isSeen: Uint8Array;
  /** The part of their sum that had to be shared out among several wake-ups. Infinity if the kernel counts none. */
  guessed: number;
}

/**
 * A switch record shows when a thread first ran, and not when it woke. But the kernel adds up all its waits for a CPU.
 * Those after a preemption are in the records, so the rest belong to the wake-ups between two readings of that total.
 */
function findWaits(
  { starts, ends, endings }: SliceColumns<Float64Array>,
  { times, waitTimes }: Readings,
): Waits {
  const before = new Float64Array(starts.length);
  const isSeen = new Uint8Array(starts.length);
  if (!waitTimes.some((time) => time > 0)) return { before, isSeen, guessed: Number.POSITIVE_INFINITY };
  let guessed = 0;
  // The kernel counts a part of a wait early, if it moves the thread to another CPU meanwhile.
  let carried = 0;
  for (let reading = 1, next = 0; reading < times.length; reading++) {
    let unexplained = carried + (waitTimes[reading] - waitTimes[reading - 1] || 0);
    const wakeUps: number[] = [];
    for (; next < starts.length && starts[next] <= times[reading]; next++) {
      if (endings[next - 1] === Ending.preempted) unexplained -= starts[next] - ends[next - 1];
      else if (next > 0) wakeUps.push(next);
    }
    carried = wakeUps.length === 0 ? Math.max(unexplained, 0) : 0;
    if (wakeUps.length === 1) isSeen[wakeUps[0]] = 1;
    if (wakeUps.length > 1) guessed += Math.max(unexplained, 0);
    const sleepBefore = (slice: number): number => starts[slice] - ends[slice - 1];
    // The shortest sleeps first, so that what they cannot hold goes to the others.
    for (const [done, slice] of wakeUps.sort((a, b) => sleepBefore(a) - sleepBefore(b)).entries()) {
      before[slice] = Math.round(
        Math.min(Math.max(unexplained / (wakeUps.length - done), 0), sleepBefore(slice)),
      );
      unexplained -= before[slice];
    }
  }
  return { before, isSeen, guessed };
}

/** Joins each stretch to the one before, where the thread surely slept for less than `shortSleep` between them. */
export function joinStretches(stretches: readonly Stretch[], shortSleep: number): Stretch[] {
  const joined: Stretch[] = [];
  for (const stretch of stretches) {
    const last = joined.at(-1);
    if (last?.isWhole && stretch.latestWake - last.end < shortSleep) {
      const cpu = stretch.cpuBefore + stretch.cpu - last.cpuBefore;
      joined[joined.length - 1] = { ...last, end: stretch.end, cpu, isWhole: stretch.isWhole };
    } else {
      joined.push(stretch);
    }
  }
  return joined;
}

export interface Activity {
  curve: CpuCurve;
  /** With no sleep joined. */
  stretches: Stretch[];
  /** See `Waits`. */
  guessedWait: number;
}

export function findActivity({ slices, readings }: Pick<ThreadCapture, 'slices' | 'readings'>): Activity {
  const curve = new CpuCurve(slices);
  const waits = findWaits(slices, readings);
  const { starts, ends, endings } = slices;
  const stretches: Stretch[] = [];
  for (let first = 0, last = 0; last < starts.length; last++) {
    if (endings[last] === Ending.preempted && last + 1 < starts.length) continue;
    const wake = starts[first] - waits.before[first];
    stretches.push({
      wake,
      start: starts[first],
      end: ends[last],
      latestWake: waits.isSeen[first] ? wake : starts[first],
      cpuBefore: curve.totals[first],
      cpu: curve.totals[last + 1] - curve.totals[first],
      isWhole: endings[last] === Ending.slept,
    });
    first = last + 1;
  }
  return { curve, stretches, guessedWait: waits.guessed };
}
