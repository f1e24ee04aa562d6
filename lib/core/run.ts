import type { CbsEvent } from './cbs-event.js';
import type { Machine } from './machine.js';
import type { Params } from './params.js';
import type { StallStats } from './stall.js';
import type { Task } from './task.js';

/**
 * A summary of many times, in nanoseconds. `p50` and `p99` are exact to within 1.6%. All are 0 if there was
 * no job.
 */
export interface Stats {
  /** The shortest time. */
  min: number;
  /** The median: half of the times are shorter. */
  p50: number;
  /** 99 in 100 of the times are shorter. */
  p99: number;
  /** The longest time. */
  max: number;
  /** The average. */
  mean: number;
}

/** A finished job. Times are nanoseconds from the run's start. */
export interface JobRecord {
  /** Its number, from 0. */
  index: number;
  /** When it was due to start. */
  release: number;
  /** When it did start. */
  start: number;
  /** When it finished. */
  finish: number;
  /** The CPU time that its thread used meanwhile. */
  cpuTime: number;
}

/** A stretch of time on one CPU. */
export interface Slice {
  /** When it began, in nanoseconds from the run's start. */
  start: number;
  /** When it ended. */
  end: number;
  /** The CPU's number. */
  cpu: number;
}

/** Why a call with `fallback: true` went on without its guarantee. The fields are those of the `SchedError` that it would have thrown. */
export interface Fallback {
  /** The errno's name, such as `EPERM`. */
  code: string;
  /** The cause, such as `capability` or `unsupported`. */
  reason: string;
  /** The cause and the fix, for people. */
  message: string;
}

/** What `runtime: 'auto'` has done. Times are nanoseconds. */
export interface AutoRuntimeStats {
  /** The runtime that it last asked for. It is above `runtime` while the kernel refuses to give more. */
  wanted: number;
  /** How often the kernel refused to give more. */
  refusals: number;
  /** The runtime that was reserved, on average over the jobs. */
  meanRuntime: number;
}

export const PACINGS = ['schedule', 'interval', 'pause', 'woken', 'loop', 'irregular', 'endless'] as const;
/** What makes a recorded thread's jobs come due. See docs/recording.md#how-jobs-are-found. */
export type Pacing = (typeof PACINGS)[number];

export const UNCERTAIN = ['reservation', 'cpuShare', 'response', 'jobs'] as const;
/** A figure of a recorded thread that rests on something which was not seen. `jobs` stands for all the counts. */
export type Uncertain = (typeof UNCERTAIN)[number];

/** What became of one task's or one loop's jobs. With an automatic runtime, `runtime` is the latest. */
export interface TaskRun extends Params {
  /** The task's or the loop's name. */
  name: string;
  /**
   * `SCHED_DEADLINE` if the thread is reserved, also while the supervisor lets it run as an ordinary one.
   * Otherwise the policy that it has, such as `SCHED_OTHER`.
   */
  policy: string;
  /** How many jobs came due. `released - completed - skipped` of them were unfinished when the run ended. */
  released: number;
  /** How many jobs finished, in time or not. */
  completed: number;
  /** Jobs that finished after their deadline, or were unfinished at it when the run ended. */
  missed: number;
  /** Jobs that never ran, because a newer one came due first. These are not counted in `missed`. */
  skipped: number;
  /** CPU time over the run's duration. 1 is a whole CPU. */
  cpuShare: number;
  /** The time from when each job was due to its start. */
  latency: Stats;
  /** The time from when each job was due to its finish. */
  response: Stats;
  /**
   * For a loop: the longest that it was behind, from when the oldest waiting job came due until it woke. That
   * job counts even if it was then skipped, which it does not in `latency`.
   */
  longestStall?: number;
  /** For a ticker with `onStall`: its stalls, by cause. */
  stalls?: StallStats;
  /** Why the reservation was refused, when a loop with `fallback` ran without it. */
  fallback?: Fallback;
  /** Set for a loop with `runtime: 'auto'`. */
  auto?: AutoRuntimeStats;
  /** For a recorded thread: the kernel's id for it. */
  tid?: number;
  /** For a recorded thread: what makes its jobs come due. */
  pacing?: Pacing;
  /** For a recorded thread: the usual time between two jobs, if there is one. */
  interval?: number;
  /** For a recorded thread that another one wakes: that one's name. */
  wokenBy?: string;
  /** For a recorded thread: the time within which a job must finish, where that is not `deadline`. */
  jobDeadline?: number;
  /** For a recorded thread: when it slept in the middle of a job. */
  sleeps?: Interval[];
  /** For a recorded thread: the figures that are estimates, or leave something out. The run's `warnings` say why. */
  uncertain?: Uncertain[];
  /** With `trace`: each finished job. */
  jobs?: JobRecord[];
  /** With `trace`, from `simulate`, `measure` and `record`: each stretch on a CPU. */
  slices?: Slice[];
  /** With `trace`, from `simulate`, `measure` and `record`: each change of budget and scheduling deadline. */
  events?: CbsEvent[];
}

/** The result of `simulate` or `measure` with `trace: true`. */
export interface TracedRun extends Run {
  /** What became of each task's jobs, in the order of the tasks. */
  tasks: TracedTaskRun[];
}

/** The result of a task or a loop with `trace: true`. */
export interface TracedTaskRun extends TaskRun {
  /** Each finished job, in order. */
  jobs: JobRecord[];
}

/** The result of `record`. */
export interface Recording extends TracedRun {
  /** One for each thread that ran, the busiest first. */
  tasks: RecordedTask[];
}

/**
 * One thread of a recording. If it has no reservation, its `runtime` is 0, and its `deadline` and `period` are its
 * `interval`. Without one of those they are 0 too, and no job counts as missed.
 */
export interface RecordedTask extends TracedTaskRun {
  /** The kernel's id for the thread. */
  tid: number;
  /** What makes its jobs come due. */
  pacing: Pacing;
  /** Each stretch on a CPU. */
  slices: Slice[];
}

/** The machine that a kernel run comes from. */
export interface Host {
  /** The kernel's release, as `uname -r` prints it. */
  kernel: string;
  /** As `process.arch`. */
  arch: string;
  /** As `process.version`. */
  node: string;
  /** The name of the processor. */
  cpuModel: string;
  /** The number of CPUs in this process's root domain. */
  cpus: number;
  /** The time between scheduler ticks, in nanoseconds. */
  tick: number;
}

/** A stretch of time. */
export interface Interval {
  /** When it began, in nanoseconds from the run's start. */
  start: number;
  /** When it ended. */
  end: number;
}

/** Each version only adds fields, so every earlier one is read as it is. A run has the first that can hold it. */
export const RUN_VERSION = 1;
export const RECORDING_VERSION = 2;

/** What `simulate`, `measure`, `record` and `predict` give. It is plain data, and its JSON is the saved form. */
export interface Run {
  /** The version of the saved form. */
  version: number;
  /** Whether it was simulated or measured. */
  source: 'model' | 'kernel';
  /** The number of CPUs. */
  cpus: number;
  /** How long it ran, in nanoseconds. */
  duration: number;
  /** What became of each task's jobs, in the order of the tasks. */
  tasks: TaskRun[];
  /** The tasks that were run, in nanoseconds, so that a saved run can be modelled later. */
  input: Task[];
  /** Model runs: the rule set. */
  rules?: 'linux' | 'textbook';
  /** Model runs and recordings: the time between scheduler ticks in nanoseconds, or 0 for exact enforcement. */
  tick?: number;
  /** Recordings: the host's settings, and what its other threads had reserved. */
  machine?: Machine;
  /** Kernel runs: the machine. */
  host?: Host;
  /** Kernel runs: the number of competing busy threads. */
  load?: number;
  /** Kernel runs: when none of the run's threads made progress. */
  stalls?: Interval[];
  /** Kernel runs: it was ended early, and `duration` is what it reached. */
  interrupted?: boolean;
  /** What a reader should know, such as that trace records were lost. */
  warnings?: string[];
}

export const MAX_TRACE_RECORDS = 3_000_000;

/** The stretches in which a traced task was throttled. */
export function throttledSpans({ events = [] }: TaskRun, duration: number): Interval[] {
  const spans: Interval[] = [];
  for (const { type, time } of events) {
    const open = spans.at(-1)?.end === duration ? spans.at(-1) : undefined;
    if (type === 'throttle' && !open) spans.push({ start: time, end: duration });
    if (type === 'replenish' && open) open.end = time;
  }
  return spans.filter((span) => span.end > span.start);
}

/** The time within which each job must finish. Infinity for a recorded thread that has no period. */
export const jobDeadlineOf = ({ jobDeadline, deadline }: TaskRun): number =>
  (jobDeadline ?? deadline) || Number.POSITIVE_INFINITY;

/** A reservation with a shorter period than its thread's jobs, and no deadline of its own, is only a share of a CPU. */
export const deadlineOfJobs = ({ deadline, period }: Params, interval = 0): number =>
  deadline === period && interval > 1.1 * period ? interval : deadline;

export function isLate(job: JobRecord, task: TaskRun): boolean {
  return job.finish - job.release > jobDeadlineOf(task);
}

/** Missed and skipped jobs, over released ones. */
export const missRatioOf = ({ missed, skipped, released }: TaskRun): number =>
  (missed + skipped) / released || 0;

export const isRecording = (run: Run): boolean => run.source === 'kernel' && run.tasks[0]?.tid !== undefined;

/** How the warning of a model run begins if its tasks would not be admitted. */
export const NOT_ADMITTED = 'The kernel would refuse these tasks';
