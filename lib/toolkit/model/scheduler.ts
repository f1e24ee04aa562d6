import type { CbsEvent, CbsRule } from '../../core/cbs-event.js';
import { badInput } from '../../core/errors.js';
import { BANDWIDTH_UNIT } from '../../core/params.js';
import { MAX_TRACE_RECORDS } from '../../core/run.js';
import type { Grub } from './grub.js';
import { Heap } from './heap.js';
import type { Rules } from './server.js';
import { SortedList } from './sorted-list.js';
import type { Thread } from './thread.js';
import { Timers } from './timers.js';

const PROGRESS_MASK = 2 ** 20 - 1;

/**
 * Global EDF over CBS servers, from event to event. A thread is in one place at a time: on a CPU,
 * in `ready`, or in `timers` (asleep or throttled). Within an instant, running threads move first,
 * then timers fire, and then the CPUs are handed out.
 */
export class Scheduler {
  private now = Number.NaN;
  private readonly timers: Timers;
  private readonly ready: Heap;
  /** The running threads: by CPU, by when each next does something, and by scheduling deadline. */
  private readonly running: (Thread | null)[];
  private readonly stops = new SortedList<Thread>();
  private readonly ranks = new SortedList<Thread>();
  private lastVacated = 0;
  private idle: number;
  private records = 0;

  constructor(
    private readonly threads: readonly Thread[],
    cpus: number,
    private readonly rules: Rules,
    private readonly tick: number,
    private readonly grub: Grub | null,
    private readonly duration: number,
  ) {
    this.timers = new Timers(threads);
    this.ready = new Heap(threads.length, true);
    this.running = Array.from({ length: cpus }, () => null);
    this.idle = cpus;
    for (const thread of threads) {
      if (thread.nextRelease < duration) this.setTimer(thread, thread.nextRelease);
    }
  }

  run(onProgress?: (done: number) => void): void {
    for (let steps = 1; this.step(); steps = (steps + 1) & PROGRESS_MASK) {
      if (steps === 0) onProgress?.(this.now / this.duration);
    }
    this.now = this.duration;
    for (const thread of this.running) {
      if (thread === null) continue;
      thread.charge(this.now);
      // A job that ends in the last instant counts. One that would start in it does not.
      if (thread.inJob && thread.left === 0 && thread.step === thread.actions.length) thread.finishJob();
      this.vacate(thread);
    }
    for (const thread of this.threads) this.replenishSleeper(thread);
  }

  /** Moves to the next instant at which anything happens. Returns false at the end of the run. */
  private step(): boolean {
    const { timers, grub } = this;
    const { end } = this.stops;
    let now = Math.min(end.next.key, timers.next);
    if (grub !== null) now = Math.min(now, grub.nextTimer);
    if (now >= this.duration) return false;
    this.now = now;

    while (end.next.key === now) this.advance(end.next.item);
    while (timers.next === now) this.fire(timers.take());
    if (this.ready.size > 0) this.dispatch();
    if (grub !== null) this.reclaim(grub);
    return true;
  }

  /** A running thread has come to the end of an action, or of its budget. */
  private advance(thread: Thread): void {
    thread.charge(this.now);
    while (thread.inJob && thread.left === 0) {
      if (thread.step === thread.actions.length) {
        thread.finishJob();
        if (thread.nextRelease <= this.now) break;
        this.sleep(thread);
        if (thread.nextRelease < this.duration) this.setTimer(thread, thread.nextRelease);
        return;
      }
      const { kind, time } = thread.actions[thread.step++];
      if (kind === 'run') {
        thread.left = time;
      } else if (kind === 'yield') {
        this.vacate(thread);
        this.throttle(thread, 'yield');
        this.enqueue(thread);
        return;
      } else if (time > 0) {
        this.sleep(thread);
        this.setTimer(thread, this.now + time);
        return;
      }
    }
    if (thread.budget <= 0 && (this.tick === 0 || this.now % this.tick === 0)) this.preempt(thread);
    else this.replan(thread);
  }

  /** Works out when a running thread next needs attention. */
  private plan(thread: Thread): void {
    if (!thread.inJob) thread.startJob();
    const budget = Math.max(thread.budget, 0);
    let spent =
      this.now +
      (thread.rate === BANDWIDTH_UNIT ? budget : Math.ceil((budget * BANDWIDTH_UNIT) / thread.rate));
    if (this.tick > 0) spent = Math.ceil(spent / this.tick) * this.tick;
    thread.stop.key = Math.min(this.now + thread.left, spent);
    this.stops.insert(thread.stop);
  }

  private replan(thread: Thread): void {
    thread.stop.remove();
    this.plan(thread);
  }

  private vacate(thread: Thread): void {
    this.running[thread.cpu] = null;
    this.lastVacated = thread.cpu;
    thread.stop.remove();
    thread.rank.remove();
    this.idle++;
    if (thread.trace !== null) this.logSlice(thread);
  }

  /** Takes a thread off its CPU. Like every switch, that notices a spent budget. */
  private preempt(thread: Thread): void {
    this.vacate(thread);
    if (thread.budget <= 0) this.throttle(thread, 'exhausted');
    this.enqueue(thread);
  }

  private sleep(thread: Thread): void {
    this.vacate(thread);
    if (thread.budget <= 0) this.throttle(thread, 'exhausted');
    thread.asleep = true;
    if (thread.trace !== null) this.log(thread, 'sleep', 'block', this.now);
    this.grub?.blocked(thread, this.now);
  }

  private throttle(thread: Thread, rule: CbsRule): void {
    if (thread.trace !== null) this.log(thread, 'throttle', rule, this.now);
    thread.throttled = true;
    thread.throttledUntil = Math.max(this.rules.throttledUntil(thread), this.now);
    if (thread.throttledUntil === this.now) this.replenish(thread);
  }

  private replenish(thread: Thread): void {
    thread.throttled = false;
    const rule = this.rules.replenish(thread, thread.throttledUntil);
    if (thread.trace !== null) this.log(thread, 'replenish', rule, thread.throttledUntil);
  }

  /** A sleeper's replenishment affects nobody else, so it gets no timer and is applied after the fact. */
  private replenishSleeper(thread: Thread): void {
    if (thread.asleep && thread.throttled && thread.throttledUntil <= this.now) this.replenish(thread);
  }

  private setTimer(thread: Thread, time: number): void {
    thread.stop.key = time;
    this.timers.add(thread);
  }

  private enqueue(thread: Thread): void {
    if (thread.throttled) this.setTimer(thread, thread.throttledUntil);
    else this.ready.push(thread.absoluteDeadline, thread.id);
  }

  private fire(thread: Thread): void {
    if (thread.throttled && thread.throttledUntil <= this.now) this.replenish(thread);
    if (thread.asleep) {
      thread.asleep = false;
      this.grub?.woke(thread);
      const rule = thread.throttled ? 'still-throttled' : this.rules.wake(thread, this.now);
      if (thread.trace !== null) this.log(thread, 'wake', rule, this.now);
      if (rule === 'wait-for-period') this.throttle(thread, rule);
    }
    const uncontested = this.idle > 0 && this.ready.size === 0 && this.timers.next > this.now;
    if (uncontested && !thread.throttled) this.occupy(thread);
    else this.enqueue(thread);
  }

  /** Gives the CPUs to the earliest deadlines. Only a strictly earlier one preempts. */
  private dispatch(): void {
    const { ready, threads } = this;
    while (ready.size > 0) {
      if (this.idle === 0) {
        const { key, item: latest } = this.ranks.end.previous;
        if (ready.keys[0] >= key) return;
        latest.charge(this.now);
        this.preempt(latest);
      }
      this.occupy(threads[ready.pop()]);
    }
  }

  /** Puts a thread on an idle CPU: its last one if that is free. */
  private occupy(thread: Thread): void {
    const { running } = this;
    if (running[thread.cpu] !== null) {
      thread.cpu = running[this.lastVacated] === null ? this.lastVacated : running.indexOf(null);
    }
    running[thread.cpu] = thread;
    thread.rank.key = thread.absoluteDeadline;
    this.ranks.insert(thread.rank);
    this.idle--;
    thread.chargedTo = thread.sliceStart = this.now;
    this.plan(thread);
  }

  /** Applies the zero-lag times that have come, and the charging rates that follow from this instant. */
  private reclaim(grub: Grub): void {
    while (grub.nextTimer <= this.now) {
      const thread = grub.expire(this.now);
      if (thread?.trace) {
        this.replenishSleeper(thread);
        this.log(thread, 'inactive', 'zero-lag', this.now);
      }
    }
    for (const thread of this.running) {
      if (thread === null || grub.rate(thread) === thread.rate) continue;
      thread.charge(this.now);
      thread.rate = grub.rate(thread);
      this.replan(thread);
    }
  }

  private logSlice(thread: Thread): void {
    if (this.now === thread.sliceStart) return;
    thread.trace?.slices.push({ start: thread.sliceStart, end: this.now, cpu: thread.cpu });
    this.countRecord();
  }

  private log(thread: Thread, type: CbsEvent['type'], rule: CbsRule, time: number): void {
    thread.trace?.events.push({ time, type, rule, budget: thread.budget, deadline: thread.absoluteDeadline });
    this.countRecord();
  }

  private countRecord(): void {
    if (++this.records <= MAX_TRACE_RECORDS) return;
    throw badInput(
      `The trace passed its limit of ${MAX_TRACE_RECORDS} records. Shorten the duration, or turn trace off.`,
    );
  }
}
