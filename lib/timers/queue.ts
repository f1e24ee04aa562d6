// One queue for all of a thread's tickers and sleeps, over one timerfd.
//
// The timers are kept in a heap, and the timerfd is set for the first. Waking up costs several times
// as much as a short job, so tickers that are due close together share a wake-up: the timerfd is set
// for the last of them. No timer ever fires early.
//
// A wake-up is one *round*. In it every timer that is due fires, in order, with promise callbacks run
// in between, as between Node's own timers. A timer that is set during a round waits for the next,
// even if it is overdue. So a ticker that has fallen behind holds up neither sockets nor other timers.

import { US } from '../core/duration.js';
import { SchedError } from '../core/errors.js';
import type { Timer } from '../sys/addon.js';
import { clocks } from '../sys/clock.js';
import { openPlainTimer, openTimerfd } from '../sys/timer.js';
import { type HeapEntry, TimerHeap } from './heap.js';

/** How long a ticker may wait for another. With the time that waking takes, that is within 200 µs. */
export const SHARED_WAKE_UP = 150 * US;
/** The search for timers to share a wake-up with is cut short, so that it costs the same however many there are. */
const MOST_SEARCHED = 16;
const NEVER = Number.POSITIVE_INFINITY;

class Queue {
  /** Why it runs on Node's own timers, which are a millisecond or more late. */
  readonly imprecise?: SchedError;
  /** How many timers are open, and how many of those keep the process alive. */
  open = 0;
  referenced = 0;
  private readonly heap = new TimerHeap<QueuedTimer>();
  private readonly timer: Timer;
  /** When `timer` is to fire, and the latest reading of the clock. In arrays, since V8 allocates for a large number. */
  private readonly wakeAt = Float64Array.of(NEVER);
  private readonly clock = new Float64Array(1);
  private readonly clocks = clocks();
  private inRound = false;
  private readonly setInRound: QueuedTimer[] = [];
  private readonly searched: QueuedTimer[] = [];
  private order = 0;

  constructor() {
    const fireNext = (): boolean => this.fireNext();
    try {
      this.timer = openTimerfd(this.wakeAt, fireNext);
    } catch (error) {
      if (!(error instanceof SchedError)) throw error;
      this.imprecise = error;
      this.timer = openPlainTimer(this.wakeAt, fireNext);
    }
  }

  /** After a change of `timer.time`. */
  update(timer: QueuedTimer): void {
    this.heap.remove(timer);
    timer.order = this.order++;
    if (this.inRound) {
      this.setInRound.push(timer);
    } else {
      if (timer.time < NEVER) this.heap.add(timer);
      this.setWakeUp(false);
    }
  }

  countReferences(change: number): void {
    this.referenced += change;
    this.timer.keepAlive(this.referenced > 0);
  }

  closeIfUnused(): void {
    if (this.open > 0) return;
    this.timer.close();
    if (queue === this) queue = undefined;
  }

  /** Fires the first timer if it is due. Returns whether the round goes on. */
  private fireNext(): boolean {
    const { heap, setInRound } = this;
    this.inRound = true;
    if (this.firstIsDue()) {
      const first = heap.entries[0];
      heap.remove(first);
      first.onExpiry();
      if (this.firstIsDue()) return true;
    }
    this.inRound = false;
    for (let timer = setInRound.pop(); timer; timer = setInRound.pop())
      if (timer.index < 0 && timer.time < NEVER) heap.add(timer);
    this.setWakeUp(true);
    return false;
  }

  private firstIsDue(): boolean {
    const { clock, heap } = this;
    if (heap.entries.length === 0) return false;
    if (heap.entries[0].time > clock[0]) this.clocks.now(clock);
    return heap.entries[0].time <= clock[0];
  }

  /** Sets `timer` for the latest time that makes no timer wait for longer than it may. */
  private setWakeUp(hasFired: boolean): void {
    const { searched, wakeAt } = this;
    const { entries } = this.heap;
    let [limit, count] = [NEVER, 0];
    if (entries.length > 0) searched[count++] = entries[0];
    for (let at = 0; at < count; at++) {
      const { time, slack, index } = searched[at];
      limit = Math.min(limit, time + slack);
      for (let child = 2 * index + 1; child <= 2 * index + 2 && child < entries.length; child++)
        if (entries[child].time <= limit && count < MOST_SEARCHED) searched[count++] = entries[child];
    }
    let time = count > 0 ? entries[0].time : NEVER;
    for (let at = 1; at < count; at++)
      if (searched[at].time <= limit) time = Math.max(time, searched[at].time);
    if (time === wakeAt[0] && !hasFired) return;
    wakeAt[0] = time;
    this.timer.set();
  }
}

let queue: Queue | undefined;

/** A timer for an absolute time on this thread's event loop. It fires once for each `set`. At first it keeps the process alive. */
export class QueuedTimer implements HeapEntry {
  time = NEVER;
  order = 0;
  index = -1;
  private readonly queue: Queue;
  private referenced = false;
  private closed = false;

  /** `onExpiry` must not throw. The timer may fire up to `slack` late, to share a wake-up with another. */
  constructor(
    readonly onExpiry: () => void,
    readonly slack: number,
  ) {
    // A timerfd that could not be had for want of a descriptor may be had now.
    if (!queue || (queue.imprecise && queue.imprecise.reason !== 'unsupported')) queue = new Queue();
    this.queue = queue;
    queue.open++;
    this.keepAlive(true);
  }

  get imprecise(): SchedError | undefined {
    return this.queue.imprecise;
  }

  /** Sets it for `time`, which the caller has changed. Infinity is never. */
  set(): void {
    if (!this.closed) this.queue.update(this);
  }

  keepAlive(keep: boolean): void {
    if (this.closed || keep === this.referenced) return;
    this.referenced = keep;
    this.queue.countReferences(keep ? 1 : -1);
  }

  /** The last one takes the timerfd with it. With `soon` that waits for a turn, in which another may well be opened. */
  close(soon = false): void {
    if (this.closed) return;
    this.time = NEVER;
    this.set();
    this.keepAlive(false);
    this.closed = true;
    if (--this.queue.open > 0) return;
    if (soon) setImmediate(() => this.queue.closeIfUnused()).unref();
    else this.queue.closeIfUnused();
  }
}
