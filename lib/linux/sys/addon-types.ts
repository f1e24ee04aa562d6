// What the addon exports. native/node has a file for each group of functions.
import type { Params } from '../../core/params.js';

/** 0 or another value that is not negative on success, and -errno on failure. */
export type Status = number;

/** A thread. Its start time tells it from a later one that is given the same id. */
export interface ThreadIdentity {
  tid: number;
  startTime: number;
}

/** A reservation as the kernel takes it. `flags` is a sum of `Flag` values. */
export interface KernelReservation extends Params {
  flags: number;
}

/** For a thread that has left the policy. Both are 0 if it is reserved. */
export interface ReleaseTimes {
  /** When the kernel takes the bandwidth back: the zero-lag time. */
  freeAt: number;
  /** From when the thread can enter the policy again, and start afresh. */
  reenterAt: number;
}

export interface ThreadState extends ReleaseTimes {
  /** What the kernel has, or what is kept while the supervisor has the thread out of the policy. */
  reservation?: KernelReservation;
  /** The text that `set` was last given. It is empty once the reservation is ending or has ended, however that came about. */
  requests: string;
  /** Whether the thread is on its way out of the policy for good. */
  isEnding: boolean;
  /** Whether the supervisor has it out of the policy for now. */
  isOutOfPolicy: boolean;
  /** Whether its last reservation was ended by something else than a release, or its exit. */
  wasLost: boolean;
}

/** The change is made only if the thread's requests are still `before`. Otherwise the status is EAGAIN. */
interface RequestsChange {
  before: string;
  after: string;
}

/** From /proc/TID/sched. All are NaN if the thread has gone, or the kernel is one before 6.15 without CONFIG_SCHED_DEBUG. */
export interface SchedState {
  cpuTime: number;
  /** How often it has gone to sleep. */
  sleeps: number;
  /** The runtime left in this period, the kernel's q. NaN for a thread that is not reserved. */
  budget: number;
  /** The scheduling deadline, the kernel's d, on the run queue's clock. NaN likewise. */
  absoluteDeadline: number;
}

export type Server = Pick<SchedState, 'budget' | 'absoluteDeadline'>;

/** On our clock. They are NaN without the privilege to reserve, which reading the run queue's clock needs. */
export interface ServerTimes {
  deadlineAt: number;
  /** When the thread's use of the CPU will have evened out to its share. */
  zeroLagAt: number;
  /** When its next period starts, which ends a throttle. */
  nextPeriodAt: number;
}

type SupervisorState = 'reserved' | 'raised' | 'saturated' | 'limited' | 'ordinary';

/** A share here is a runtime over the deadline. From `refusals` on, these are totals over the thread's whole life. */
export interface SupervisorStatus {
  /** Left out while the supervisor does not resize the thread. */
  state?: SupervisorState;
  share: number;
  wantedShare: number;
  refusals: number;
  trips: number;
  /** The integral of `share` over time. */
  reservedTime: number;
  time: Record<SupervisorState, number>;
}

export interface SwitchRing {
  /** `bytes` is a power of two. */
  open(tid: number, bytes: number): Status;
  /** The raw perf records written since the last call, if there are any. */
  drain(): ArrayBuffer | undefined;
  /** Leaves the thread's CPU time, its time spent waiting for a CPU, and perhaps its budget and scheduling deadline in `cells`. */
  readCounters(cells: Float64Array, withBudget: boolean, keepFilesOpen: boolean): void;
  close(): void;
}

/** A timer on the event loop. It fires once, at the time that its cell holds when `set` is called. */
export interface Timer {
  /** A time of Infinity is never. */
  set(): void;
  /** Whether it keeps the event loop running. At first it does. */
  keepAlive(keep: boolean): void;
  close(): void;
}

/** A watched thread's counters. Times are running totals in nanoseconds. What this system cannot say is NaN. */
export interface StallSample {
  at: number;
  /** The time that the event loop has spent waiting for events, and the number of its turns. */
  idle: number;
  turns: number;
  /** The thread's CPU time, and the part of it that was in the kernel. */
  cpu: number;
  kernelCpu: number;
  /** That of all the process's threads, and of V8's helpers. */
  processCpu: number;
  v8Cpu: number;
  /** The time spent runnable but not running. */
  wait: number;
  /** How often the thread has gone to sleep, and how often a page fault has needed the disk. */
  sleeps: number;
  majorFaults: number;
  /** Its runtime over its period, or 0 if it is not reserved. */
  reservedShare: number;
  /** The time that the supervisor has had it in the states of these names. */
  ordinary: number;
  limited: number;
  /** The time for which the supervisor's own thread has been stopped, though nothing else had its CPU. */
  paused: number;
  /** The time for which a CPU limit has held the process's cgroups back. */
  throttled: number;
  /** The time for which the process's CPUs had no idle time. */
  machineBusy: number;
  /** When the supervisor last brought those three up to date. */
  countedAt: number;
}

/** The latest 64 samples of the thread that opened it. */
export interface StallSamples {
  take(): void;
  /** A sample that is not kept. */
  peek(): StallSample;
  /** The latest, or that many before it, or else the oldest. */
  get(back: number): StallSample;
  /** From now on the supervisor logs a stall that lasts, and the summary is logged at `close` or on a fatal signal. */
  startLog(name: string, threshold: number): void;
  /** `line` is logged if no stall is in progress then. Otherwise `earlier` ends the line for that stall. */
  setSummary(summary: { count: number; line: string; earlier: string }): void;
  /** Says that the thread will take no sample for a while, and that this is no stall. */
  noteIdle(): void;
  close(): void;
}

/** What the supervisor is to do with a thread. Runtimes are in each period of its reservation. */
export interface Supervision {
  /** The most that it may raise the runtime to. 0 if it is not to resize the thread. */
  maxRuntime: number;
  /** What the runtime starts at, if that is more than its least and is free. */
  firstRuntime: number;
  /** The part of the runtime that users gave, as fixed runtimes or as `minRuntime`. */
  guaranteed: number;
  /** The longest period of a ticker with an automatic runtime, or 0. */
  jobPeriod: number;
  automatic: boolean;
  /** Whether it has no loop of jobs, and no runtime that a user gave. */
  server: boolean;
  /** Whether the reservation is to end if the thread is given a positive nice value. */
  givesWay: boolean;
  boostThreadPool: boolean;
  boostV8Threads: boolean;
  boostOtherThreads: boolean;
}

/** Times are nanoseconds of CLOCK_MONOTONIC after `originSeconds`. `attr` holds struct sched_attr's ten fields. */
export interface Addon {
  tid(): number;
  /** Leaves the fields in its `result`, with -errno in place of the size on failure. */
  readonly getAttr: ((tid: number) => void) & { readonly result: Float64Array };
  setAttr(tid: number, attr: Float64Array): Status;
  /** Where each field of struct sched_attr is in those arrays. */
  readonly attrCells: Record<string, number>;
  setScheduler(tid: number, policy: number, priority: number): Status;
  setAffinity(tid: number, mask: Buffer): Status;
  yield(): Status;
  /** For a thread of another process: to SCHED_OTHER with reset-on-fork. ETIMEDOUT, with nothing done, if it is past `notAfter`. */
  demote(tid: number, notAfter: number): Status;
  /** The same, but it sets `shrunk` first. EINTR if time ran out between the two calls, and the first was undone. */
  shrinkAndDemote(tid: number, notAfter: number, shrunk: KernelReservation): Status;

  /**
   * Puts the thread in the policy or changes its reservation, and tells the supervisor what to do with it. A refusal
   * changes nothing. Here and below, EAGAIN means that it cannot be done yet, and the caller should try again.
   * EINPROGRESS means that its last reservation is still ending.
   */
  set(
    thread: ThreadIdentity,
    reservation: KernelReservation & Supervision,
    requests: RequestsChange & { makesWay: boolean },
  ): Status;
  /** Gives the calling thread the times of `attr`, and changes nothing else. For a job, which has little time for it. */
  retime(attr: Float64Array, requestsBefore: string): Status;
  setRequests(thread: ThreadIdentity, requests: RequestsChange): Status;
  /** Begins to end the reservation, if the thread's requests are still `requestsBefore`. It goes on as `continueEnding`. */
  end(thread: ThreadIdentity, requestsBefore: string): Status;
  /**
   * Carries on an end that is under way, and never begins one. EINPROGRESS until the thread has its earlier policy back.
   * ENOSYS if it cannot be asked to leave. The caller must then demote it and call `noteDemoted`, or else `cancelEnding`.
   */
  continueEnding(thread: ThreadIdentity): Status;
  noteDemoted(thread: ThreadIdentity, times: ReleaseTimes): Status;
  cancelEnding(thread: ThreadIdentity): Status;
  /** Moves its `reenterAt` to just after `time`, unless that is later already. */
  postponeEntry(thread: ThreadIdentity, time: number): Status;
  state(thread: ThreadIdentity): ThreadState;
  /** The calling thread's policy. It counts as SCHED_DEADLINE while the supervisor has it out. */
  ownPolicy(): Status;
  /** When the last bandwidth that this process has released comes back. */
  lastFreeAt(): number;
  /** The threads of this process that it has reserved. */
  reservedThreads(): (ThreadIdentity & { own: true })[];

  readSched(tid: number): SchedState;
  runState(tid: number): 'asleep' | 'waking' | 'on-run-queue';
  /** The run queue's clock less ours, or NaN without the privilege to reserve. Only the first call waits for another thread. */
  runQueueOffset(): number;
  /** These two use the run queue's clock as it was last measured. */
  serverTimes(server: Server, reservation: KernelReservation): ServerTimes;
  /** For a thread that left while on a run queue, having run for at most `ran` since `server` was read. */
  timesAfterLeaving(server: Server, reservation: KernelReservation, ran: number): ReleaseTimes;
  /** Until when a thread that has been runnable for `stuckFor` without running will stay so. 0 if that cannot be told yet. */
  stuckUntil(nextPeriodAt: number, stuckFor: number, now: number): number;
  /** The scheduling deadline that the calling thread has from earlier, or 0. NaN if it cannot be read until that has passed. */
  carriedDeadline(): number;
  /** A reservation whose bandwidth rounds to nothing. */
  zeroBandwidth(): KernelReservation;
  /** `granted`, or what keeps the calling thread from reserving. It makes no scheduler call. */
  privilege(): 'granted' | 'capability' | 'user-namespace';
  /** Tries `zeroBandwidth` on a new thread, which has the caller's affinity. */
  tryReserving(): Status;
  /** The share of a CPU that is free in the caller's root domain, or a status. Infinity if admission control is off. */
  measureFreeShare(cpus: number): number;

  readonly originSeconds: number;
  now(cell: Float64Array): Status;
  /** Sleeps until the time in `cell`, and leaves the time of waking there. */
  sleepUntil(cell: Float64Array): Status;
  /** For a thread of this process. Reading it also makes the kernel charge the thread's budget. */
  cpuTime(tid: number, cell: Float64Array): Status;
  tick(): number;

  /** See `SharedRunState.spinner`. */
  spin(run: Float64Array, beats: Float64Array, cells: Float64Array): boolean;
  /** Leaves the calling thread's budget and scheduling deadline in `cells`, or NaN. It keeps a descriptor until the thread ends. */
  readOwnServer(cells: Float64Array): void;

  /** Says that a recording begins or ends. `noteJob` does nothing while there is none. */
  countRecordings(begins: boolean): void;
  /** Notes the job in its `job`, whose cells are in job-log.ts, for the calling thread. */
  readonly noteJob: (() => void) & { readonly job: Float64Array };
  /** Those that a thread has noted since `place`, which this moves on. */
  readJobs(tid: number, place: Float64Array): Float64Array | undefined;

  /** Starts the supervisor's thread, once. */
  startSupervisor(): void;
  neverBoostThisThread(): void;
  /** The kernel keeps the first 15 bytes. */
  nameThisThread(name: string): void;
  /** Lets other threads wake this one's event loop, once. `onLost` is called if the supervisor gives up its reservation. */
  openWaker(onLost: (reason: string) => void): void;
  /** Makes the supervisor log its decisions to standard error. */
  enableDebugLog(): void;
  /** When the supervisor will have acted on every change, and any bandwidth that it gave up is free. Infinity until that is known. */
  supervisorSettledAt(): number;
  supervisorStatus(tid: number): SupervisorStatus | undefined;
  /** Gives libuv's pool a job in which its thread notes its id. `done` gets the number of threads that are known. */
  askThreadPool(done: (count: number) => void): void;
  addV8Helper(tid: number): void;
  /** Until it is closed, the supervisor keeps counters for the calling thread. That needs no privilege. */
  openStallSamples(runtime: { hasLibuv: boolean }): StallSamples;
  /** Queues a line for standard error, with the process's id and the time. It never blocks. */
  log(text: string): void;
  /** Logs the summary of every thread that has not given its own, and waits a moment for all to be written. */
  finishLog(): void;
  /** The tightest CPU limit of this process's cgroups, in CPUs. Infinity if there is none. */
  cpuLimit(): number;

  /** Installs the handler with which a thread demotes itself. Returns its signal, or 0 if none is free. */
  leaveSignal(): number;
  /** Makes a sleeping thread of this process run for an instant. EBUSY if that would interrupt its syscall. */
  wakeThread(tid: number): Status;
  /** Demotes every reserved thread of this process. */
  leaveAll(): void;
  /** Runs `leaveAll` before SIGHUP, SIGINT or SIGTERM kills the process. */
  guardFatalSignals(): void;
  /** Keeps libuv from ever changing the action of SIGXCPU. It takes four descriptors. */
  holdOverrunSignal(): Status;
  /** With `deliver`, the program's own SIGXCPU listeners hear of overruns too. */
  catchOverruns(deliver: boolean): void;
  /** A running count of the SIGXCPUs that were, or may have been, caused by `tid`. */
  overruns(tid: number): number;

  /** Locks the program and its libraries, the top of this thread's stack, and `cells`. */
  lockMemory(cells: Float64Array): Status;
  /** Makes a thread of another process run for an instant, through ptrace. */
  interrupt(tid: number): Status;
  keepOnExec(fd: number): Status;
  /** Each word of `argv` ends in NUL. Returns only on failure. */
  exec(argv: Buffer): Status;

  /** timer.ts describes the cells. */
  readonly Timer: new () => Timer & {
    open(cells: Float64Array, onExpiry: () => boolean, samples?: StallSamples): Status;
  };
  readonly SwitchRing: new () => SwitchRing;
}
