// A loop's timing and statistics, in memory that another thread can read.

import { Releases } from '../../core/releases.js';
import type { TaskRun } from '../../core/run.js';
import { type JobStats, Tally } from '../../core/tally.js';
import { cpuTime, now, toHrtime } from '../../linux/sys/clock.js';
import { policyName } from '../../linux/sys/syscalls.js';
import { paramsOf, type Timing } from '../reservation/index.js';
import { announceChange, commandFlagsOf, LoopControl, PAUSED, STOP } from './control.js';

// The cells of `stats`. The timing comes first, and is written by whoever changes it.
const RUNTIME = 0;
/** 0 while the deadline follows the period. */
export const DEADLINE = 1;
/** It keeps its fraction. */
export const PERIOD = 2;
const AUTO_MIN = 3;
/** 0 unless the runtime is automatic. */
const AUTO_MAX = 4;
// The loop's own thread writes the rest.
export const POLICY = 5;
export const ELAPSED = 6;
export const CPU_TIME = 7;
export const ORIGIN = 8;
export const DURATION = 9;
export const CPU_AT_ORIGIN = 10;
/** The point of the schedule before the next job. NaN while no job is owed. */
export const LAST_RELEASE = 11;
export const CATCH_UP = 12;
export const ENDED = 13;
export const LONGEST_STALL = 14;
/** From when its share of a CPU counts. */
export const STARTED_AT = 15;
/** The reader sets it back to 0. */
export const WINDOW_STALL = 16;
/** The tally's cells begin here. */
const STATS = 17;

export interface LoopMemory {
  stats: ArrayBufferLike;
  commands: SharedArrayBuffer;
}

/** Neither side locks it, so a reader never holds the loop up, and may see statistics that are one job apart. */
export class SharedLoopState {
  readonly control: LoopControl;
  /** Those of `control`. */
  readonly commandFlags: Int32Array;
  readonly stats: Float64Array;
  readonly tally: Tally;

  constructor(readonly memory: LoopMemory) {
    this.control = new LoopControl(memory.commands);
    this.commandFlags = commandFlagsOf(this.control);
    this.stats = new Float64Array(memory.stats);
    this.tally = new Tally(this.stats.length > STATS ? this.stats.subarray(STATS) : undefined);
  }

  static create(timing: Timing, control = new LoopControl()): SharedLoopState {
    return SharedLoopState.over(new SharedArrayBuffer(8 * (STATS + Tally.CELLS)), timing, control);
  }

  /** For a loop that no other thread reads. It has little memory, and its tally grows as it needs. */
  static createLocal(timing: Timing): SharedLoopState {
    return SharedLoopState.over(new ArrayBuffer(8 * STATS), timing, new LoopControl());
  }

  private static over(stats: ArrayBufferLike, timing: Timing, control: LoopControl): SharedLoopState {
    const state = new SharedLoopState({ stats, commands: control.buffer });
    state.stats[LAST_RELEASE] = state.stats[ORIGIN] = Number.NaN;
    state.setTiming(timing);
    return state;
  }

  get origin(): bigint {
    return Number.isNaN(this.stats[ORIGIN]) ? 0n : toHrtime(this.stats[ORIGIN]);
  }

  get paused(): boolean {
    return this.commandFlags[PAUSED] !== 0;
  }

  /** Also once it has been told to stop. */
  get ended(): boolean {
    return this.commandFlags[STOP] !== 0 || this.stats[ENDED] !== 0;
  }

  get timing(): Timing {
    const { stats } = this;
    const auto = stats[AUTO_MAX] > 0 ? { min: stats[AUTO_MIN], max: stats[AUTO_MAX] } : undefined;
    return { runtime: stats[RUNTIME], deadline: stats[DEADLINE] || undefined, period: stats[PERIOD], auto };
  }

  /** The time that its share of a CPU is over. */
  get elapsed(): number {
    return this.stats[ENDED] ? this.stats[ELAPSED] : Math.max(now() - this.stats[STARTED_AT], 0);
  }

  get longestStallInWindow(): number {
    return Math.max(this.stats[WINDOW_STALL], this.presentStall());
  }

  /** For how long the oldest waiting job has been due. */
  private presentStall(): number {
    const { stats } = this;
    const time = now() - stats[ORIGIN];
    const due = new Releases(stats[LAST_RELEASE], stats[PERIOD], null, 0).at(1);
    return !this.paused && !this.ended && due < stats[DURATION] ? Math.max(Math.round(time - due), 0) : 0;
  }

  setTiming({ runtime, deadline = 0, period, auto }: Timing): void {
    this.stats.set([runtime, deadline, period, auto?.min ?? 0, auto?.max ?? 0], RUNTIME);
    announceChange(this.commandFlags);
  }

  /** The statistics as the loop last published them. */
  read(name: string, jobStats: JobStats = this.tally.stats()): TaskRun {
    const { stats, timing } = this;
    const cpuShare = stats[ELAPSED] > 0 ? stats[CPU_TIME] / stats[ELAPSED] : 0;
    return { name, policy: policyName(stats[POLICY]), ...paramsOf(timing), ...jobStats, cpuShare };
  }

  /** The statistics at this moment. They are right even if the loop is stuck in a job, and so publishes nothing. */
  readLive(name: string, tid: number | undefined): TaskRun {
    const { stats, tally, timing } = this;
    // In this order, so that a job which starts meanwhile is not counted as lost.
    const elapsed = now() - stats[ORIGIN];
    const counts = tally.copyCounts();
    const last = stats[LAST_RELEASE];
    const longestStall = Math.max(this.presentStall(), stats[LONGEST_STALL]);
    if (stats[ENDED] || Number.isNaN(last)) return { ...this.read(name), longestStall };
    const releases = new Releases(last, timing.period, null, stats[CATCH_UP]);
    if (!this.paused && !this.ended)
      tally.close(releases, 1, paramsOf(timing).deadline, Math.min(elapsed, stats[DURATION]), counts);
    const run = { ...this.read(name, tally.stats(counts)), longestStall };
    const used = tid === undefined ? null : cpuTime(tid);
    if (used !== null && run.released > 0) run.cpuShare = (used - stats[CPU_AT_ORIGIN]) / this.elapsed;
    return run;
  }
}
