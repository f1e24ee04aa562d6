import { bisect } from './bisect.js';

/**
 * When a task's jobs are released: periodically, or at listed times. The model and the real loop both
 * take their jobs from here, so they follow one rule.
 *
 * The rule: jobs run one at a time. When the thread is ready to start one and several releases have
 * passed, it goes back at most `catchUp` jobs from the newest, and skips any before that.
 */
export class Releases {
  /** The schedule passes through job `anchor` at `origin`. */
  private anchor = 0;

  constructor(
    private origin: number,
    /** It may have a fraction: each release is rounded on its own, so no error builds up. */
    private interval: number,
    private readonly arrivals: readonly number[] | null,
    readonly catchUp: number,
    /** How many jobs the schedule has. */
    private readonly count = Number.POSITIVE_INFINITY,
  ) {}

  static of(task: {
    offset: number;
    interval: number;
    arrivals: number[] | null;
    catchUp: boolean;
    jobCount: number;
  }): Releases {
    return new Releases(
      task.offset,
      task.interval,
      task.arrivals,
      task.catchUp ? Number.POSITIVE_INFINITY : 0,
      task.jobCount,
    );
  }

  /** The release of job `index`, or Infinity if there is none. */
  at(index: number): number {
    if (index >= this.count) return Number.POSITIVE_INFINITY;
    if (this.arrivals === null) return this.origin + Math.floor((index - this.anchor) * this.interval);
    return index < this.arrivals.length ? this.origin + this.arrivals[index] : Number.POSITIVE_INFINITY;
  }

  /** How many jobs are released before `time`. */
  before(time: number): number {
    if (this.arrivals === null) {
      let count = Math.min(
        this.anchor + Math.max(0, Math.ceil((time - this.origin) / this.interval)),
        this.count,
      );
      while (count > this.anchor && this.at(count - 1) >= time) count--;
      while (this.at(count) < time) count++;
      return count;
    }
    return this.listedBefore(this.arrivals.length, time);
  }

  /** Apart from `before`, so that the periodic loop's calls allocate no closure. */
  private listedBefore(count: number, time: number): number {
    return bisect(count, (index) => this.at(index) < time);
  }

  /** The job to start at `now`, where `next` is the oldest that has been neither run nor skipped. */
  choose(next: number, now: number): number {
    return this.at(next + 1 + this.catchUp) > now ? next : this.before(now + 1) - 1 - this.catchUp;
  }

  shift(by: number): void {
    this.origin += by;
  }

  /** Moves job `index`, and all after it, by as many whole intervals as it takes to reach `time`. */
  postpone(index: number, time: number): void {
    if (this.at(index) < time) this.anchor -= this.before(time) - index;
  }

  /** Spaces the jobs after `index` by `interval`, keeping that job's release. */
  respace(index: number, interval: number): void {
    this.origin = this.at(index);
    this.anchor = index;
    this.interval = interval;
  }
}
