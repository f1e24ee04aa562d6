import { Histogram } from './histogram.js';
import type { Releases } from './releases.js';
import type { TaskRun } from './run.js';

const COMPLETED = 0;
const MISSED = 1;
const SKIPPED = 2;
const UNFINISHED = 3;
const COUNTERS = 4;

export type JobStats = Pick<
  TaskRun,
  'released' | 'completed' | 'missed' | 'skipped' | 'latency' | 'response'
>;

/** Counts what became of one task's jobs, for the model and for real threads alike. */
export class Tally {
  static readonly CELLS = COUNTERS + 2 * Histogram.CELLS;
  readonly latency: Histogram;
  readonly response: Histogram;
  private readonly cells: Float64Array;

  /** With `cells`, it keeps everything there, so that another thread can read it. */
  constructor(cells?: Float64Array) {
    this.cells = cells ?? new Float64Array(COUNTERS);
    this.latency = new Histogram(cells?.subarray(COUNTERS, COUNTERS + Histogram.CELLS));
    this.response = new Histogram(cells?.subarray(COUNTERS + Histogram.CELLS, Tally.CELLS));
  }

  skip(count: number): void {
    this.cells[SKIPPED] += count;
  }

  started(): void {
    this.cells[UNFINISHED] = 1;
  }

  waited(latency: number): void {
    this.latency.add(latency);
  }

  finished(response: number, deadline: number): void {
    this.response.add(response);
    this.cells[UNFINISHED] = 0;
    this.cells[COMPLETED]++;
    if (response > deadline) this.cells[MISSED]++;
  }

  /**
   * Accounts for the jobs that are running or waiting when the run ends at `end`. Those whose
   * deadline has come have missed it. `next` is the oldest job that was neither started nor skipped.
   */
  close(releases: Releases, next: number, deadline: number, end: number, cells = this.cells): void {
    if (cells[UNFINISHED] > 0 && releases.at(next - 1) + deadline <= end) cells[MISSED]++;
    const released = releases.before(end);
    if (released <= next) return;
    const first = Math.max(next, released - 1 - releases.catchUp);
    cells[SKIPPED] += first - next;
    cells[UNFINISHED] += released - first;
    cells[MISSED] += Math.max(0, releases.before(end - deadline + 1) - first);
  }

  clear(): void {
    this.cells.fill(0, 0, COUNTERS);
    this.latency.clear();
    this.response.clear();
  }

  /** A copy for `close` and `stats`, to see how the run would stand if it ended now. */
  copyCounts(): Float64Array {
    return Float64Array.from(this.cells.subarray(0, COUNTERS));
  }

  stats(counts = this.cells): JobStats {
    const [completed, missed, skipped, unfinished] = counts;
    return {
      released: completed + skipped + unfinished,
      completed,
      missed,
      skipped,
      latency: this.latency.stats(),
      response: this.response.stats(),
    };
  }
}
