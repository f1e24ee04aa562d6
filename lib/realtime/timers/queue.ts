// One queue for all of a thread's tickers and sleeps, over one timerfd.
//
// The timers are kept in a heap, and the timerfd is set for the first. Waking up costs several times
// as much as a short job, so tickers that are due close together share a wake-up: the timerfd is set
// for the last of them. No timer ever fires early.
//
// A wake-up is one *round*. In it every timer that is due fires, in order, with promise callbacks run
// in between, as between Node's own timers. A timer that is set during a round waits for the next,
// even if it is overdue. So a ticker that has fallen behind holds up neither sockets nor other timers.

import { US } from '../../core/duration.js';
import { SchedError } from '../../core/errors.js';
import type { Timer } from '../../linux/sys/addon.js';
import { captureContext, inNeutralContext } from '../../linux/sys/async-context.js';
import { now } from '../../linux/sys/clock.js';
import { CALLED_AT, DUE, openPlainTimer, openTimerfd } from '../../linux/sys/timer.js';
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
  private timer: Timer;
  /** When `timer` is to fire, and the time at which it last called back. In an array, since V8 allocates for a large number. */
  private readonly times = Float64Array.of(NEVER, 0);
  private inRound = false;
  private readonly setInRound: QueuedTimer[] = [];
  private readonly searched: QueuedTimer[] = [];
  private order = 0;

  constructor() {
    try {
      this.timer = openTimerfd(this.times, this.fireNext.bind(this));
    } catch (error) {
      if (!(error instanceof SchedError)) throw error;
      this.imprecise = error;
      this.timer = openPlainTimer(this.times, this.fireNext.bind(this));
    }
  }

  /** A timerfd keeps the stores of the context that opened it. So it is replaced, if it outlasts its first timer. */
  leaveContext(): void {
    const reopen = (): void => {
      if (this.open === 0 || this.imprecise) return;
      try {
        const timer = openTimerfd(this.times, this.fireNext.bind(this));
        this.timer.close();
        this.timer = timer;
      } catch {
        // No descriptor is free, and the old one serves.
      }
      this.timer.keepAlive(this.referenced > 0);
      this.setWakeUp();
    };
    inNeutralContext(() => setImmediate(reopen).unref());
  }

  /** After a change of `timer.time`. */
  update(timer: QueuedTimer): void {
    this.heap.remove(timer);
    timer.order = this.order++;
    if (this.inRound) {
      this.setInRound.push(timer);
    } else {
      if (timer.time < NEVER) this.heap.add(timer);
      if (this.nextWakeUp() !== this.times[DUE]) this.setWakeUp();
    }
  }

  /** For a timer that has been closed. It would keep its callback's context alive. */
  forget(timer: QueuedTimer): void {
    if (this.searched.includes(timer)) this.searched.length = 0;
  }

  countReferences(change: number): void {
    this.referenced += change;
    if (this.referenced <= 1) this.timer.keepAlive(this.referenced > 0);
  }

  closeIfUnused(): void {
    if (this.open > 0) return;
    this.timer.close();
    if (queue === this) queue = undefined;
  }

  /** Fires the first timer if it is due. Returns whether the round goes on. */
  private fireNext(): boolean {
    const { heap, setInRound } = this;
    const first = heap.entries[0];
    this.inRound = true;
    if (first !== undefined && first.time <= this.times[CALLED_AT]) {
      heap.remove(first);
      first.onExpiry();
      // A sleep's caller is a promise callback, which should not wait while the timerfd is set again.
      if (first.slack === 0 || (heap.entries.length > 0 && heap.entries[0].time <= now())) return true;
    }
    this.inRound = false;
    for (let timer = setInRound.pop(); timer; timer = setInRound.pop())
      if (timer.index < 0 && timer.time < NEVER) heap.add(timer);
    this.setWakeUp();
    return false;
  }

  private nextWakeUp(): number {
    const { entries } = this.heap;
    return entries.length > 1 ? this.sharedWakeUp() : (entries[0]?.time ?? NEVER);
  }

  private setWakeUp(): void {
    this.times[DUE] = this.nextWakeUp();
    this.timer.set();
  }

  /** The latest time that makes no timer wait for longer than it may. */
  private sharedWakeUp(): number {
    const { searched } = this;
    const { entries } = this.heap;
    let limit = NEVER;
    let count = 1;
    searched[0] = entries[0];
    for (let at = 0; at < count; at++) {
      const { time, slack, index } = searched[at];
      limit = Math.min(limit, time + slack);
      for (let child = 2 * index + 1; child <= 2 * index + 2 && child < entries.length; child++)
        if (entries[child].time <= limit && count < MOST_SEARCHED) searched[count++] = entries[child];
    }
    let time = entries[0].time;
    for (let at = 1; at < count; at++)
      if (searched[at].time <= limit) time = Math.max(time, searched[at].time);
    return time;
  }
}

let queue: Queue | undefined;

/** A timer for an absolute time on this thread's event loop. It fires once for each `set`. At first it keeps the process alive. */
export class QueuedTimer implements HeapEntry {
  time = NEVER;
  order = 0;
  index = -1;
  private readonly queue: Queue;
  private readonly openedQueue: boolean;
  private referenced = false;
  private closed = false;

  /**
   * `onExpiry` must not throw. The timer may fire up to `slack` late, to share a wake-up with another.
   * With `contextName` it is called in the present AsyncLocalStorage context, and otherwise in any.
   */
  constructor(
    readonly onExpiry: () => void,
    readonly slack: number,
    contextName?: string,
  ) {
    const earlier = queue;
    // A timerfd that could not be had for want of a descriptor may be had now.
    if (!queue || (queue.imprecise && queue.imprecise.reason !== 'unsupported')) queue = new Queue();
    this.queue = queue;
    this.openedQueue = queue !== earlier;
    // A timerfd calls back in the context that opened it. Entering another adds a third to a wake-up.
    if (contextName && (!this.openedQueue || queue.imprecise)) {
      const context = captureContext(contextName);
      this.onExpiry = () => context.runInAsyncScope(onExpiry);
    }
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
  close({ soon = false } = {}): void {
    if (this.closed) return;
    this.time = NEVER;
    this.set();
    this.keepAlive(false);
    this.closed = true;
    this.queue.forget(this);
    const isLast = --this.queue.open === 0;
    if (this.openedQueue && (soon || !isLast)) this.queue.leaveContext();
    if (!isLast) return;
    if (soon) setImmediate(() => this.queue.closeIfUnused()).unref();
    else this.queue.closeIfUnused();
  }
}
