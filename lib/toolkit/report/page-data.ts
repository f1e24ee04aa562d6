// What the HTML report hands to its script. Times are nanoseconds, in parallel arrays that are in order.

export interface Spans {
  starts: number[];
  ends: number[];
}

export interface LaneData {
  label: string;
  isModel: boolean;
  runtime: number;
  deadline: number;
  running: Spans & { cpus: number[] };
  throttled: Spans;
  stalls: Spans;
  jobs: { indices: number[]; releases: number[]; starts: number[]; finishes: number[] };
  /** The deadlines that were missed. */
  misses: number[];
  budget: { times: number[]; budgets: number[] };
}

export interface TaskData {
  name: string;
  period: number;
  lanes: LaneData[];
}

export interface PageData {
  duration: number;
  tasks: TaskData[];
}
