import { MS, US } from '../../core/duration.js';
import { addon } from '../../linux/sys/addon.js';

const ORIGIN = 0;
const DURATION = 1;
const CLOCK_OFFSET = 2;
const GATE = 3;
/** The cells in a cache line. The first line has those above, and each heartbeat has one to itself. */
const LINE = 8;

/**
 * The cells of a `spinner`: the CPU time to reach, the last reading of it that fell within the run, and the last
 * two readings of the time. If those are more than `GAP` apart, the thread was off the CPU in between.
 */
export const TARGET = 0;
export const CPU_SEEN = 1;
export const BEFORE = 2;
export const TIME = 3;
export const SPIN_CELLS = 4;
export const GAP = 100 * US;
/** A busy thread's heart beats this often. */
export const BEAT = 250 * US;

/** The memory that all threads of one measurement share: the starting gate, the end, and heartbeats. */
export class SharedRunState {
  private readonly cells: Float64Array;
  private readonly gate: Int32Array;

  constructor(readonly memory: SharedArrayBuffer) {
    this.cells = new Float64Array(memory);
    this.gate = new Int32Array(memory, 8 * GATE, 1);
  }

  static create(threads: number): SharedRunState {
    return new SharedRunState(new SharedArrayBuffer(8 * LINE * (threads + 1)));
  }

  get origin(): number {
    return this.cells[ORIGIN];
  }

  get duration(): number {
    return this.cells[DURATION];
  }

  /** The run queue's clock less ours. */
  get clockOffset(): number {
    return this.cells[CLOCK_OFFSET];
  }

  open(origin: number, duration: number, clockOffset: number): void {
    this.cells.set([origin, duration, clockOffset]);
    Atomics.store(this.gate, 0, 1);
    Atomics.notify(this.gate, 0);
  }

  waitToOpen(): void {
    Atomics.wait(this.gate, 0, 0);
  }

  /** Ends the run early. */
  cut(now: number): void {
    this.cells[DURATION] = Math.min(this.duration, Math.max(Math.ceil(now - this.origin), 1));
    Atomics.store(this.gate, 0, 2);
    Atomics.notify(this.gate, 0);
  }

  /** Sleeps from `now` until the start, unless the run is cut first. */
  waitToStart(now: number): void {
    Atomics.wait(this.gate, 0, 1, Math.max(this.origin - now, 0) / MS);
  }

  get wasCut(): boolean {
    return Atomics.load(this.gate, 0) === 2;
  }

  /**
   * The call that keeps `thread` busy. It returns false once the thread has used `cells[TARGET]` of CPU time, or
   * the run is over. It returns true early, after a gap and every few milliseconds.
   */
  spinner(thread: number, cells: Float64Array): () => boolean {
    const beats = this.cells.subarray(LINE * (thread + 1));
    return () => addon().spin(this.cells, beats, cells);
  }

  beats(): number {
    let sum = 0;
    for (let at = LINE; at < this.cells.length; at += LINE) sum += this.cells[at];
    return sum;
  }
}
