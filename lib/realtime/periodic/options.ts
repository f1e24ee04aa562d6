// The options and the job that the three loops share.

import { type Check, unitHint } from '../../core/check.js';
import { type Duration, exactDuration, formatDuration, MS, SECOND } from '../../core/duration.js';
import type { DeadlineParams } from '../../core/params.js';
import { Releases } from '../../core/releases.js';
import { MAX_TRACE_RECORDS } from '../../core/run.js';
import { readName } from '../../core/task.js';
import { fromHrtime, now } from '../../linux/sys/clock.js';
import {
  type AutoRuntimeOptions,
  REQUEST_KEYS,
  type ReservationRequest,
  readRequest,
} from '../reservation/index.js';
import type { V8ThreadOptions } from '../supervisor/helper-threads.js';
import type { LoopCommands } from './control.js';
import { Loop, type Start } from './loop.js';
import type { SharedLoopState } from './shared-state.js';

/** What every loop takes. */
export interface LoopOptions extends AutoRuntimeOptions, V8ThreadOptions, Omit<DeadlineParams, 'runtime'> {
  /** How long the loop runs, pauses included. By default it runs until it is stopped. */
  duration?: Duration;
  /** Its name in statistics and warnings. Default `'loop'`. */
  name?: string;
  /** After a stall, run every job that came due, and not only the newest. A number is the most that are made up for. Default false. */
  catchUp?: boolean | number;
  /**
   * When job 0 is due, on the clock of `process.hrtime.bigint()`. Default now. If that is over a period ago, as another
   * loop's `origin` may be, the loop joins that schedule at its next job.
   */
  startAt?: bigint;
  /** If the thread cannot be reserved, on any OS, run as an ordinary one, and say why in the result. Default false. */
  fallback?: boolean;
  /**
   * Let the thread have more than its runtime when it needs more. With false, the runtime is also a cap.
   * Default true for a ticker and for `'auto'`, and else false.
   */
  reclaim?: boolean;
  /** Start with no job until `resume`. Times and the duration then count from there. Default false. */
  paused?: boolean;
  /** Record each job in the result's `jobs`. That allocates, and needs a `duration`. Default false. */
  trace?: boolean;
}

/** The loop passes the same object to every job: copy what you keep. Times are nanoseconds from the loop's start. */
export interface Job {
  /** The job's number, from 0. Skipped jobs have numbers too, and periods spent paused do not. */
  readonly index: number;
  /** When it was due to start. That is `index` × period, until a pause, a shift or a new period moves the schedule. */
  readonly release: number;
  /** When it did start. */
  readonly start: number;
  /** How many jobs were skipped just before this one. */
  readonly skipped: number;
  /** Ends the loop when this job has finished. */
  readonly stop: () => void;
  /** Changes the given parameters. The next job is due one new period after this one was. */
  readonly update: (params: Partial<DeadlineParams>) => void;
}

/**
 * What a loop passes to its job. It is the same object each time, so copy what you keep. Times are
 * nanoseconds from the loop's start.
 */
export interface LoopJob extends Job, LoopCommands {
  /** Where the job's times count from, on the clock of `process.hrtime.bigint()`. */
  readonly origin: bigint;
}

export interface LoopConfig {
  name: string;
  /** As at the start. The loop's shared state has the timing after each `update`. */
  request: ReservationRequest;
  duration: number;
  /** The most jobs that are made up for after a stall. */
  catchUp: number;
  startAt?: Start;
  fallback: boolean;
  paused: boolean;
  trace: boolean;
  lockMemory: boolean;
}

const OWN_KEYS = ['duration', 'name', 'catchUp', 'startAt', 'fallback', 'paused', 'trace'];
export const LOOP_KEYS = [...REQUEST_KEYS, 'deadline', ...OWN_KEYS];

/** A bare number below this, and below the period, was meant as milliseconds. */
const LEAST_BARE_DURATION = 10 * MS;

function readRunLength(field: Check, period: number): number {
  const duration = field.time(1);
  if (typeof field.value !== 'string' && duration < Math.min(Math.floor(period), LEAST_BARE_DURATION))
    field.failAsTooShort(`that is ${formatDuration(duration)}, less than one period`);
  return duration;
}

function readCatchUp(field: Check): number {
  if (typeof field.value === 'number')
    return field.value === Number.POSITIVE_INFINITY ? field.value : field.integer(0, 2 ** 31 - 1);
  if (field.given && typeof field.value !== 'boolean')
    field.fail('must be true, false, or the most jobs to make up for');
  return field.value ? Number.POSITIVE_INFINITY : 0;
}

function readStart(field: Check, period: number): Start {
  const time = fromHrtime(field.instant());
  const periodsAgo = (now() - time) / period;
  return { time, firstJob: periodsAgo > 1 ? Math.ceil(periodsAgo) : 0 };
}

let warnedOfUnit = false;

/** Whether a bare time, though valid as nanoseconds, is whole minutes as milliseconds, or below a millisecond. */
const looksLikeMilliseconds = (time: unknown): time is number =>
  typeof time === 'number' &&
  time > 0 &&
  (time < MS || (time % 60_000 === 0 && time % MS !== 0 && time <= 86_400_000));

/** A bare runtime shows that the user counts in nanoseconds, since the kernel would refuse one in milliseconds. */
function warnOfUnit(check: Check): void {
  if (warnedOfUnit || typeof check.at('runtime').value === 'number' || check.problems.length > 0) return;
  for (const name of ['period', 'deadline']) {
    const time = check.at(name).value;
    if (!looksLikeMilliseconds(time)) continue;
    warnedOfUnit = true;
    const rate = name === 'period' ? `, or ${Math.round(SECOND / time)} jobs a second` : '';
    process.emitWarning(
      `${name} is ${time}, which is ${formatDuration(time)}${rate}.${unitHint(time)} To keep it, write '${exactDuration(Math.round(time))}'.`,
    );
  }
}

export function readLoopConfig(check: Check, kind: 'ticker' | 'blocking-loop'): LoopConfig {
  const request = readRequest(check, kind);
  const length = check.at('duration');
  const duration = length.or(Number.POSITIVE_INFINITY, (field) => readRunLength(field, request.period));
  const trace = check.at('trace').flag(false);
  if (trace && duration / request.period > MAX_TRACE_RECORDS)
    length.fail(
      `a trace holds at most ${MAX_TRACE_RECORDS} jobs`,
      ' Give a shorter duration, or turn trace off.',
    );
  warnOfUnit(check);
  return {
    name: readName(check.at('name'), 'loop'),
    request,
    duration,
    catchUp: readCatchUp(check.at('catchUp')),
    startAt: check.at('startAt').or(undefined, (field) => readStart(field, request.period)),
    fallback: check.at('fallback').flag(false),
    paused: check.at('paused').flag(false),
    trace,
    lockMemory: check.at('lockMemory').flag(false),
  };
}

/** The loop for `config`, and the object that its jobs get. `own` has the methods that do not simply go to the loop's control. */
export function createLoop(
  config: LoopConfig,
  state: SharedLoopState,
  own: Pick<Job, 'update'> & Partial<Pick<LoopJob, 'stop' | 'pause'>>,
  afterCommand?: () => void,
): { loop: Loop; current: LoopJob } {
  const command =
    (name: keyof LoopCommands | 'stop') =>
    (by: Duration): void => {
      state.control[name](by);
      afterCommand?.();
    };
  const current = {
    index: 0,
    release: Number.NaN,
    start: Number.NaN,
    skipped: 0,
    stop: command('stop'),
    pause: command('pause'),
    resume: command('resume'),
    shift: command('shift'),
    ...own,
  };
  // Not among the fields that a copy of the job gets, since a bigint has no JSON.
  const job = Object.defineProperty(current, 'origin', { get: () => state.origin }) as LoopJob;
  const releases = new Releases(0, config.request.period, null, config.catchUp);
  return { loop: new Loop(state, releases, job, { trace: config.trace }), current: job };
}
