// What all loops do around a job: choosing it, counting it, and taking commands. A driver supplies
// the waiting, by calling scheduleNext(), waiting until `wakeAt`, and then calling begin(), the job and finish().
import { MS } from '../../core/duration.js';
import type { Releases } from '../../core/releases.js';
import { type JobRecord, MAX_TRACE_RECORDS } from '../../core/run.js';
import { optionalAddon } from '../../linux/sys/addon.js';
import { type Clocks, clocks } from '../../linux/sys/clock.js';
import {
  JOB_DEADLINE,
  JOB_FINISH,
  JOB_PERIOD,
  JOB_RELEASE,
  JOB_SKIPPED,
  JOB_START,
} from '../../linux/sys/job-log.js';
import { CELL } from '../../linux/sys/syscalls.js';
import { PAUSED, STOP, shiftOf, VERSION } from './control.js';
import {
  CATCH_UP,
  CPU_AT_ORIGIN,
  CPU_TIME,
  DEADLINE,
  DURATION,
  ELAPSED,
  ENDED,
  LAST_RELEASE,
  LONGEST_STALL,
  ORIGIN,
  PERIOD,
  POLICY,
  type SharedLoopState,
  STARTED_AT,
  WINDOW_STALL,
} from './shared-state.js';

/** How often the loop publishes its CPU time and policy, which cost a syscall each. */
const SAMPLE_EVERY = 50 * MS;
/** A wake-up that the kernel held is less late than the one before, by at most this part of a period. */
const MAX_RECOVERY_PER_PERIOD = 0.03;
/** V8 gives a field that starts as a small integer a layout that it must later throw away. */
const UNSET = Number.NaN;

/** The job in hand. The loop reuses one object, so that it allocates nothing. */
type CurrentJob = Record<'index' | 'release' | 'start' | 'skipped', number>;

/** When job 0 is due, and the first job that is owed. */
export interface Start {
  time: number;
  firstJob: number;
}

/** One task's jobs on the calling thread. Its times count from `origin`. */
export class Loop {
  readonly jobs: JobRecord[] | null;
  readonly clocks: Clocks = clocks();
  /** The latest reading of the time. It is passed in an array, since V8 allocates for a large number. */
  readonly clock = new Float64Array(1);
  origin = UNSET;
  /** No job starts at or after this. */
  duration = UNSET;
  /** When the driver is to call `begin`. Infinity while paused, if there is no duration. */
  wakeAt = UNSET;
  /** The last command that has been taken. */
  version = -1;
  paused = false;
  deadline = UNSET;
  /** The latest wake-up, on the clock, and how long before it the oldest waiting job came due. */
  wokeAt = UNSET;
  behind = UNSET;

  private readonly noteJob = optionalAddon()?.noteJob;
  private readonly paced: boolean;
  private readonly shift: BigInt64Array;
  /** The oldest job that has been neither started nor skipped. */
  next = 0;
  /** 1 if the next release is to be let pass. */
  private skipNext = 0;
  private period = UNSET;
  private onTimeUntil = UNSET;
  private lastMiss = -2;
  private lastMissLatency = UNSET;
  private cpuAtJobStart = UNSET;
  private sampleAt = UNSET;
  /** What the thread uses until its first job is then no part of the loop's share. */
  private startsLater = false;
  /** The thread's runtime if the kernel has a deadline for it that is shorter than its period, and else 0. */
  private constrainedRuntime = UNSET;

  /** `paced` says whether the releases follow the state's period. Those of a measured task do not. */
  constructor(
    readonly state: SharedLoopState,
    private readonly releases: Releases,
    private readonly current: CurrentJob,
    { paced = true, trace = false } = {},
  ) {
    this.paced = paced;
    this.shift = shiftOf(state.control);
    this.jobs = trace ? [] : null;
    this.publishPolicy();
  }

  get stopped(): boolean {
    return this.state.commandFlags[STOP] !== 0;
  }

  /** Whether the loop has ended, as of the time in `clock`. */
  get over(): boolean {
    return this.stopped || this.clock[0] - this.origin >= this.duration;
  }

  /** Without `start`, job 0 is due now. */
  start(start: Start | undefined, duration: number): void {
    const { stats } = this.state;
    this.clocks.now(this.clock);
    this.origin = stats[ORIGIN] = start?.time ?? this.clock[0];
    this.startsLater = this.paced && this.origin > this.clock[0];
    stats[STARTED_AT] = Math.max(this.origin, this.clock[0]);
    this.next = start?.firstJob ?? 0;
    this.duration = stats[DURATION] = duration;
    stats[CATCH_UP] = this.releases.catchUp;
    this.clocks.cpuTime(0, this.clock);
    stats[CPU_AT_ORIGIN] = this.clock[0];
    this.publishPolicy();
    // Only another thread needs to be told as the loop goes. Its own can ask the kernel.
    this.sampleAt = this.state.memory.stats instanceof ArrayBuffer ? Number.POSITIVE_INFINITY : 0;
    this.clocks.now(this.clock);
    this.takeCommands(0, Number.NEGATIVE_INFINITY);
  }

  /** Sets `wakeAt` for the next job. A thread wakes with cold caches, so all that can be done before the wait is done here. */
  scheduleNext(): void {
    const { current, releases } = this;
    current.index = this.next + this.skipNext;
    current.release = releases.at(current.index);
    current.skipped = this.skipNext;
    this.onTimeUntil = Math.min(releases.at(current.index + 1), this.duration);
    this.wakeAt = this.paused ? this.duration : Math.min(current.release, this.duration);
  }

  /** Takes the time of waking in `clock`. Returns whether there is a job to run now, which is then `current`. */
  begin(): boolean {
    const { current, state } = this;
    current.start = this.clock[0] - this.origin;
    this.noteStall();
    const routine =
      current.start >= this.wakeAt &&
      current.start < this.onTimeUntil &&
      state.commandFlags[VERSION] === this.version;
    if (!routine && !this.reconsider()) return false;
    this.next = current.index + 1;
    state.stats[LAST_RELEASE] = current.release;
    state.tally.skip(current.skipped);
    state.tally.started();
    if (this.startsLater) this.countCpuFromNow();
    if (this.jobs !== null) {
      this.clocks.cpuTime(0, this.clock);
      this.cpuAtJobStart = this.clock[0];
    }
    return true;
  }

  /** For a driver that can take a command between jobs, without waiting for the next. */
  takeCommandsNow(): void {
    this.clocks.now(this.clock);
    this.noteStall();
    this.takeCommands(this.next - 1, this.clock[0] - this.origin);
  }

  /** Counts the job, and leaves the present time in `clock`. */
  finish(): void {
    const { clock, current, state } = this;
    if (this.jobs === null) this.clocks.now(clock);
    else this.traceJob(this.jobs);
    const finish = clock[0] - this.origin;
    state.tally.waited(current.start - current.release);
    state.tally.finished(finish - current.release, this.deadline);
    this.tellRecordings();
    this.skipNext = 0;
    if (finish - current.release > this.deadline) this.noteMiss();
    if (state.commandFlags[VERSION] !== this.version)
      this.takeCommands(this.next - 1, Number.NEGATIVE_INFINITY);
    if (finish >= this.sampleAt) this.publish();
  }

  /** Settles the statistics. Jobs that would have come after a stop or an error, or during a pause, were never owed. */
  end(): void {
    if (!Number.isNaN(this.origin)) this.publish();
    // No job will start after a stall that lasts until now, so it has not been counted yet.
    this.wakeAt = this.paused ? this.duration : this.releases.at(this.next + this.skipNext);
    this.noteStall();
    if (this.over && !this.stopped && !this.paused)
      this.state.tally.close(this.releases, this.next, this.deadline, this.duration);
    this.state.stats[ENDED] = 1;
  }

  private countCpuFromNow(): void {
    this.startsLater = false;
    this.clocks.cpuTime(0, this.clock);
    this.state.stats[CPU_AT_ORIGIN] = this.clock[0];
  }

  /** Takes the time in `clock`, before a command or a skip can move the schedule on. */
  private noteStall(): void {
    const { stats } = this.state;
    this.wokeAt = this.clock[0];
    this.behind = this.wakeAt < this.duration ? this.wokeAt - this.origin - this.wakeAt : 0;
    if (this.behind > stats[LONGEST_STALL]) stats[LONGEST_STALL] = this.behind;
    if (this.behind > stats[WINDOW_STALL]) stats[WINDOW_STALL] = this.behind;
  }

  /** After a command, or a wake-up that was early or very late. */
  private reconsider(): boolean {
    const { state, releases, current } = this;
    if (this.over) return false;
    if (state.commandFlags[VERSION] !== this.version) {
      // If a job is due, it runs and a new period counts from it. But the kernel is already counting
      // a longer period from the last job, and then the schedule must too.
      if (current.start >= this.wakeAt && state.stats[PERIOD] < this.period) {
        const due = releases.choose(this.next, current.start);
        state.tally.skip(due - this.next);
        this.next = due;
        this.skipNext = 0;
        this.takeCommands(this.next, Number.NEGATIVE_INFINITY);
      } else {
        this.takeCommands(this.next - 1, current.start);
      }
      this.scheduleNext();
    }
    if (current.start < this.wakeAt) return false;
    current.index = releases.choose(this.next, current.start);
    current.release = releases.at(current.index);
    current.skipped = current.index - this.next;
    return true;
  }

  /**
   * Takes a new timing, a shift, a pause or a resume. A new period counts from the release of job
   * `latest`, so the phase is kept. Its first job is put off by whole periods until `notBefore`.
   */
  private takeCommands(latest: number, notBefore: number): void {
    const { state, releases } = this;
    const { stats, commandFlags } = state;
    const resumed = this.paused;
    this.version = Atomics.load(commandFlags, VERSION);
    this.paused = commandFlags[PAUSED] !== 0;
    this.deadline = stats[DEADLINE] || Math.floor(stats[PERIOD]);
    const periodChanged = stats[PERIOD] !== this.period;
    const time = this.clock[0] - this.origin;
    this.period = stats[PERIOD];
    if (!this.paced) return;
    if (periodChanged) releases.respace(Math.max(latest, 0), this.period);
    releases.shift(Number(Atomics.exchange(this.shift, 0, 0n)));
    const earliest = resumed ? time : periodChanged ? notBefore : Number.NEGATIVE_INFINITY;
    releases.postpone(this.next, earliest);
    stats[LAST_RELEASE] = this.paused ? UNSET : releases.at(this.next - 1);
  }

  /** Takes the job's finish in `clock`. */
  private tellRecordings(): void {
    const { noteJob, current, origin } = this;
    if (!noteJob) return;
    const { job } = noteJob;
    job[JOB_RELEASE] = origin + current.release;
    job[JOB_START] = origin + current.start;
    job[JOB_FINISH] = this.clock[0];
    job[JOB_SKIPPED] = current.skipped;
    job[JOB_DEADLINE] = this.deadline;
    job[JOB_PERIOD] = this.period;
    noteJob();
  }

  private traceJob(jobs: JobRecord[]): void {
    const { clock, clocks } = this;
    const { index, release, start } = this.current;
    clocks.cpuTime(0, clock);
    const cpuTime = clock[0] - this.cpuAtJobStart;
    clocks.now(clock);
    if (jobs.length < MAX_TRACE_RECORDS)
      jobs.push({ index, release, start, finish: clock[0] - this.origin, cpuTime });
  }

  /**
   * After a late wake-up, the kernel holds each next wake-up of a thread whose deadline is shorter than
   * its period until a period later. So one stall makes dozens of jobs miss, each 1% of a period less
   * late than the last. Sleeping through one release ends that.
   */
  private noteMiss(): void {
    const { index, release, start } = this.current;
    const runtime = this.constrainedRuntime;
    const gain = this.lastMissLatency - (start - release);
    const held =
      runtime > 0 && index === this.lastMiss + 1 && gain > 0 && gain < MAX_RECOVERY_PER_PERIOD * this.period;
    const maySkip = this.paced && this.releases.catchUp === 0;
    if (held && maySkip && start - release > this.deadline - runtime) this.skipNext = 1;
    this.lastMiss = index;
    this.lastMissLatency = start - release;
  }

  private publish(): void {
    const { clock, clocks } = this;
    const { stats } = this.state;
    clocks.cpuTime(0, clock);
    stats[CPU_TIME] = clock[0] - stats[CPU_AT_ORIGIN];
    this.publishPolicy();
    clocks.now(clock);
    stats[ELAPSED] = clock[0] - stats[STARTED_AT];
    this.sampleAt = clock[0] - this.origin + SAMPLE_EVERY;
  }

  /** Not once the loop is told to stop, since whoever stops it may take the reservation away first. */
  publishPolicy(): void {
    const native = optionalAddon();
    if (!native || this.stopped) return;
    const policy = native.ownPolicy();
    if (policy < 0) return;
    if (!this.stopped) this.state.stats[POLICY] = policy;
    native.getAttr(0);
    const attr = native.getAttr.result;
    this.constrainedRuntime = attr[CELL.deadline] < attr[CELL.period] ? attr[CELL.runtime] : 0;
  }
}
