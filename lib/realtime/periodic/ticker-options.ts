// What startTicker takes.
import type { Duration } from '../../core/duration.js';
import type { Stall } from '../../core/stall.js';
import type { ThreadPoolOptions } from '../supervisor/helper-threads.js';
import type { LoopJob, LoopOptions } from './options.js';

export interface TickerOptions extends LoopOptions, ThreadPoolOptions {
  /**
   * The CPU time that is guaranteed in each period, such as `'500us'`, or `'auto'` to follow what the
   * thread uses. It pays for everything on this event loop. Without it nothing is reserved, and no privilege is needed.
   */
  runtime?: Duration | 'auto';
  /** The time between jobs, such as `'20ms'`, or their rate, such as `'60Hz'`. It may be from 100 µs to a day. */
  period?: Duration;
  /** How soon after it is due a job should have finished. The default is the period. A shorter one takes more bandwidth. */
  deadline?: Duration;
  /** Called with a job's error, after which the ticker goes on. Without it, or if it throws, the error ends the ticker. */
  onError?(error: unknown, job: LoopJob): unknown;
  /** Stops the ticker, and waits at most 200 ms for a job in progress. If it is aborted already, `startTicker` rejects with its reason. */
  signal?: AbortSignal;
  /**
   * Called with the cause, about 50 ms after a job has started late. Late means by more than the deadline,
   * which counts as at least 10 ms and at most 50. If it throws, that is a warning, and the ticker goes on.
   */
  onStall?(stall: Stall): unknown;
}

/** A ticker's job. If it returns a promise, the job is finished when that settles. */
export type TickerFunction = (job: LoopJob) => unknown;
