// Finds a thread's stalls, and gathers the evidence on them. One monitor serves all of the thread's listeners.
//
// A timer samples the thread's counters 50 times a second. When it runs late, the loop has stalled, and the
// growth of the counters says why. Some evidence comes later: the entry for a garbage collection, and what the
// supervisor's thread saw. So a stall is reported a sample or two after it ends.
import { channel, subscribe, unsubscribe } from 'node:diagnostics_channel';
import { availableParallelism } from 'node:os';
import type { PerformanceEntry } from 'node:perf_hooks';
import { MS } from '../../core/duration.js';
import { SchedError } from '../../core/errors.js';
import type { Interval } from '../../core/run.js';
import type { Stall } from '../../core/stall.js';
import { otherRuntime } from '../../linux/sys/addon.js';
import { inNeutralContext } from '../../linux/sys/async-context.js';
import { now, toHrtime } from '../../linux/sys/clock.js';
import { findV8Helpers } from '../supervisor/helper-threads.js';
import { type Evidence, explain } from './explain.js';
import { type MemoryFacts, MemoryWatch } from './memory.js';
import { describeStall } from './message.js';
import { perfHooks, type Sample, Samples } from './samples.js';

export interface StallListener {
  /** Shorter stalls are not reported. */
  threshold: number;
  /** Set for a ticker, which tells the monitor of its late jobs, and hears of nothing else. */
  ownStallsOnly?: boolean;
  /** Called as soon as a stall has ended, before all the evidence on it is in. */
  onFound?(): void;
  report(stall: Stall): void;
}

/** The start of a pause is known only to within half of this. Each sample wakes a thread, so sampling more often costs more CPU time. */
const LONGEST_INTERVAL = 20 * MS;
/** A loop that has made this many turns between two samples was at work before it stalled. */
const MANY_TURNS = 4;
const LONGEST_WAIT_FOR_SUPERVISOR = 100 * MS;
/** A stall with more collections than this in it has only the latest counted. */
const COLLECTIONS_KEPT = 4096;

const SPAWNS_KEPT = 64;

/** The helpers' CPU time is only further evidence, and finding them needs /proc. */
function tryToFindV8Helpers(): void {
  try {
    findV8Helpers();
  } catch (error) {
    if (!(error instanceof SchedError)) throw error;
  }
}

let monitor: Monitor | undefined;

const stallChannel = channel('sched-deadline:stall');

/** How late a ticker's job is just now. */
export interface Lateness {
  duration: number;
  threshold: number;
  /** Whether its previous job was still awaiting something. */
  awaiting: boolean;
}

interface Pending extends Omit<Evidence, 'collecting' | 'sinceSpawn' | 'cpus'> {
  /** Undefined for one that the monitor found by itself. */
  listener?: StallListener;
  /** It began while the loop was waiting for events, perhaps before anything was due. */
  whileIdle: boolean;
}

const hears = (listener: StallListener, pending: Pending, duration: number): boolean =>
  pending.listener
    ? listener === pending.listener
    : !listener.ownStallsOnly && duration >= listener.threshold;

export class Monitor {
  private readonly listeners = new Set<StallListener>();
  /** A listener may be removed again by what it is told as it goes. */
  private readonly removing = new WeakSet<StallListener>();
  private interval = LONGEST_INTERVAL;
  private readonly observer = new (perfHooks().PerformanceObserver)((list) =>
    this.noteCollections(list.getEntries()),
  );
  private collections: Interval[] = [];
  /** When this thread last began to start child processes. */
  private spawnTimes: number[] = [];
  private readonly memory = new MemoryWatch();
  readonly samples = new Samples(() => this.onSample());
  private readonly cpus = availableParallelism();
  private pending: Pending[] = [];
  private isReporting = false;
  /** When listeners were last called, from the sample before to the one after. */
  private reporting: Interval = { start: 0, end: 0 };

  private readonly noteSpawn = (): void => {
    this.spawnTimes = [...this.spawnTimes.slice(-SPAWNS_KEPT), now()];
  };

  private constructor() {
    if (!otherRuntime()) this.observer.observe({ type: 'gc' });
    subscribe('child_process', this.noteSpawn);
    if (this.samples.native) tryToFindV8Helpers();
    this.samples.take();
  }

  /** Adds a listener to this thread's monitor, which is started if need be. */
  static listen(listener: StallListener): Monitor {
    monitor ??= inNeutralContext(() => new Monitor());
    monitor.listeners.add(listener);
    monitor.restart();
    return monitor;
  }

  /** Reports what is still pending, and then no more. It can be repeated. */
  remove(listener: StallListener): void {
    if (!this.listeners.has(listener) || this.removing.has(listener)) return;
    this.removing.add(listener);
    this.flush();
    this.listeners.delete(listener);
    if (this.listeners.size > 0) this.restart();
    else this.close();
  }

  private get threshold(): number {
    let least = Number.POSITIVE_INFINITY;
    for (const { threshold, ownStallsOnly } of this.listeners)
      if (!ownStallsOnly) least = Math.min(least, threshold);
    return least;
  }

  /** After a change of its listeners. */
  private restart(): void {
    this.sample();
    this.interval = Math.min(Math.floor(this.threshold / 2 / MS) * MS, LONGEST_INTERVAL);
    this.setPace();
    this.samples.take();
  }

  private close(): void {
    this.samples.close();
    this.observer.disconnect();
    unsubscribe('child_process', this.noteSpawn);
    monitor = undefined;
  }

  /** Runs `wait`, which blocks the thread on purpose. That is no stall. */
  whileIdle<T>(wait: () => T): T {
    if (monitor !== this) return wait();
    // The timer cannot run meanwhile, so nothing may be left for it to report.
    this.flush();
    this.samples.native?.noteIdle();
    try {
      return wait();
    } finally {
      this.samples.take();
    }
  }

  /** The stalls that `listener` will be told of, as far as is known. `andPresent` includes one that has not ended. */
  unreported(listener: StallListener, { andPresent }: { andPresent: boolean }): Stall[] {
    if (!this.listeners.has(listener)) return [];
    const present =
      andPresent && !this.isReporting && this.stallBetween(this.samples.get(), this.samples.peek());
    this.noteCollections(this.observer.takeRecords());
    return [...this.pending, ...(present ? [present] : [])].flatMap((pending) => {
      const stall = this.stallOf(pending);
      return hears(listener, pending, stall.duration) ? stall : [];
    });
  }

  /**
   * Explains the last `duration` as one stall, for `listener` alone. The time of a slow listener is cut out of it,
   * or that would be told of its own stalls for ever. What is left on either side counts if it reaches `threshold`.
   */
  add(listener: StallListener, { duration, threshold, awaiting }: Lateness): void {
    this.sample();
    const { reporting, samples } = this;
    const addPart = (end: number, length: number): void => {
      const before = samples.asOf(end - length);
      const after = samples.asOf(end);
      if (length >= threshold)
        this.pending.push({ before, after, duration: length, awaiting, listener, whileIdle: false });
    };
    const end = samples.get().at;
    if (reporting.end > end - duration && reporting.end - reporting.start > threshold / 2) {
      addPart(reporting.start, reporting.start - (end - duration));
      addPart(end, end - reporting.end);
    } else addPart(end, duration);
    this.setPace();
  }

  /** Reports every stall up to now, with the evidence that there is. */
  flush(): void {
    this.sample();
    this.noteCollections(this.observer.takeRecords());
    this.report(this.pending.splice(0));
  }

  /** The same, unless the listener has been removed, or is being told of a stall just now. */
  flushFor(listener: StallListener): void {
    if (this.listeners.has(listener) && !this.isReporting) this.flush();
  }

  private onSample(): void {
    this.noteSample();
    const previous = this.samples.get(1);
    const latest = this.samples.get();
    const isReady = ({ after }: Pending): boolean =>
      after.at <= previous.at &&
      (!(after.countedAt < after.at) || latest.at - after.at > LONGEST_WAIT_FOR_SUPERVISOR);
    const ready = this.pending.filter(isReady);
    this.pending = this.pending.filter((stall) => !ready.includes(stall));
    this.report(ready);
    this.setPace();
  }

  /** No stall is longer than the time between two samples. One that is pending needs the next ones too. */
  private setPace(): void {
    this.samples.setPace(this.interval, this.pending.length > 0 ? 0 : this.threshold);
  }

  private sample(): void {
    this.samples.take();
    this.noteSample();
  }

  private noteSample(): void {
    const before = this.samples.get(1);
    const after = this.samples.get();
    for (const stall of this.pending) {
      const { paused, throttled, machineBusy, countedAt } = after;
      if (stall.after.countedAt < stall.after.at)
        stall.after = { ...stall.after, paused, throttled, machineBusy, countedAt };
    }
    const found = this.stallBetween(before, after);
    if (!found) return;
    this.pending.push(found);
    for (const listener of this.listeners) listener.onFound?.();
  }

  private stallBetween(before: Sample, after: Sample): Pending | undefined {
    // The stall began when the loop last stopped waiting for events, or else when the timer was due. If the loop
    // was at work all along, it began at any time before that, and halfway is the best guess.
    const idle = after.idle - before.idle;
    const early = Number.isNaN(idle) ? this.interval / 2 : Math.max(this.interval - idle, 0);
    const duration =
      after.at - before.at - this.interval + (after.turns - before.turns >= MANY_TURNS ? early / 2 : early);
    const whileIdle = early === 0;
    const longest = duration + (whileIdle ? this.interval / 2 : 0);
    return longest >= this.threshold ? { before, after, duration, awaiting: false, whileIdle } : undefined;
  }

  private noteCollections(entries: readonly PerformanceEntry[]): void {
    const origin = now() - perfHooks().performance.now() * MS;
    for (const { startTime, duration } of entries)
      this.collections.push({ start: origin + startTime * MS, end: origin + (startTime + duration) * MS });
    if (this.collections.length > 2 * COLLECTIONS_KEPT)
      this.collections = this.collections.slice(-COLLECTIONS_KEPT);
  }

  private stallOf(pending: Pending, memory?: MemoryFacts): Stall {
    const end = pending.after.at;
    const evidenceFor = (length: number): Evidence => {
      const overlap = (it: Interval): number =>
        Math.max(Math.min(it.end, end) - Math.max(it.start, end - length), 0);
      const spawnedAt = this.spawnTimes.find((time) => time > pending.before.at && time < end) ?? end;
      return {
        ...pending,
        sinceSpawn: end - spawnedAt,
        cpus: this.cpus,
        duration: Math.round(length),
        collecting: this.collections.reduce((sum, it) => sum + overlap(it), 0),
      };
    };
    let evidence = evidenceFor(pending.duration);
    // A wait for a CPU begins when the thread wakes, but a pause begins at any time.
    if (pending.whileIdle && explain(evidence).ranked[0] === 'paused')
      evidence = evidenceFor(pending.duration + this.interval / 2);
    const explanation = explain(evidence);
    const { duration } = evidence;
    const at = toHrtime(end - duration);
    return {
      at,
      duration,
      cause: explanation.ranked[0],
      parts: explanation.parts,
      message: describeStall(evidence, explanation, memory),
    };
  }

  private report(stalls: readonly Pending[]): void {
    if (stalls.length === 0) return;
    const start = this.samples.get().at;
    const memory = this.memory.read();
    this.isReporting = true;
    for (const pending of stalls) {
      const stall = this.stallOf(pending, memory);
      const listeners = [...this.listeners].filter((listener) => hears(listener, pending, stall.duration));
      for (const listener of listeners) listener.report(stall);
      // A ticker's stall may be one that the monitor finds too.
      const published = pending.listener
        ? stall.duration < this.threshold || pending.awaiting
        : listeners.length > 0;
      if (published && stallChannel.hasSubscribers) stallChannel.publish(stall);
    }
    this.isReporting = false;
    // The time that listeners take is left out, or a slow one would be told of its own stalls for ever.
    this.samples.take();
    this.reporting = { start, end: this.samples.get().at };
  }
}
