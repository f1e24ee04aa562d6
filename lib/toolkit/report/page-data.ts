// What the HTML report hands to its script. Times are nanoseconds, in parallel arrays that are in order.

import type { CbsEvent } from '../../core/cbs-event.js';
import type { Server } from './explain-event.js';

export interface Spans {
  starts: number[];
  ends: number[];
}

export interface LaneData {
  label: string;
  isModel: boolean;
  server: Server;
  /** The time within which each job must finish. 0 if there is none. */
  deadline: number;
  /** A loop's trace has no CPUs. Its spans are whole jobs. */
  running: Spans & { cpus: number[] };
  throttled: Spans;
  stalls: Spans;
  jobs: { indices: number[]; releases: number[]; starts: number[]; finishes: number[] };
  /** The deadlines that were missed. */
  misses: number[];
  budget: { times: number[]; budgets: number[] };
  events: { [Field in keyof CbsEvent]: CbsEvent[Field][] };
}

export interface TaskData {
  name: string;
  period: number;
  lanes: LaneData[];
}

export interface PageData {
  duration: number;
  /** How much of it is first shown. */
  firstView: number;
  tasks: TaskData[];
}
