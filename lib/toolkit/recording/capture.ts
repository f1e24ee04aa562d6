// What the recorder sees of each thread, before any job has been found. Times are nanoseconds from the recording's start.
import type { Params } from '../../core/params.js';
import type { Interval } from '../../core/run.js';
import type { SliceColumns } from '../measure/switches.js';

/** A thread's scheduling, from `time` on. The parameters are 0 unless it is reserved. */
export interface Scheduling extends Params {
  time: number;
  policy: number;
  reclaim: boolean;
}

/** A thread's counters, each time that the recorder looked. */
export interface Readings<List extends ArrayLike<number> = Float64Array> {
  times: List;
  /** Running totals. The second is the time spent runnable but not running, and is NaN where the kernel does not count it. */
  cpuTimes: List;
  waitTimes: List;
  /** The kernel's q and d, the second on the run queue's clock. They are NaN unless the thread is reserved. */
  budgets: List;
  deadlines: List;
}

export interface ThreadCapture {
  pid: number;
  tid: number;
  /** The kernel's name for it, as last seen, and its process's. */
  comm: string;
  processComm: string;
  /** The futex on which it was last seen to wait. */
  waitsOn?: number;
  /** The CPUs of its root domain. */
  domain: number[];
  /** The time for which it was watched. */
  watched: Interval;
  slices: SliceColumns<Float64Array>;
  /** When records were lost. */
  holes: Interval[];
  readings: Readings;
  scheduling: Scheduling[];
  /** The jobs of this package's loops, in the cells of linux/sys/job-log.ts. */
  loopJobs: Float64Array;
}

export interface Capture {
  duration: number;
  /** Why it ended before its time, if it did. */
  endedBy?: 'signal' | 'exit' | 'limit';
  /** Oldest first, with those that never ran. */
  threads: ThreadCapture[];
  /** Threads that started meanwhile and were not recorded: they ended first, or the kernel refused. */
  tooShort: number;
  refused: number;
  /** Processes that were started, and not followed. */
  children: number[];
}
