// Reads the timing of a loop or a worker from its options, and says what to reserve for it.

import type { Steps } from '../control-flow/steps.js';
import { Check, unitHint } from '../core/check.js';
import { type Duration, exactDuration, readDuration, readPeriod } from '../core/duration.js';
import type { SchedError } from '../core/errors.js';
import {
  DEFAULT_PERIOD_LIMITS,
  type DeadlineParams,
  MIN_RUNTIME,
  PARAM_KEYS,
  type Params,
  readParams,
} from '../core/params.js';
import { periodLimits } from '../sys/limits.js';
import type { Claim } from './claims.js';
import type { Share } from './combine.js';
import type { RuntimeBounds } from './controller.js';
import { readKernelParams } from './request.js';

/** A reservation as its user gave it: the period keeps its fraction, and a deadline that equals it is left out. */
export interface Timing {
  /** 0 for a loop that is not reserved. With `auto`, the present one. */
  runtime: number;
  deadline?: number;
  period: number;
  /** Set if the runtime is automatic. */
  auto?: RuntimeBounds;
}

/** What `runtime: 'auto'` goes with. */
export interface AutoRuntimeOptions {
  /** With `runtime: 'auto'`, the least that is reserved. Default 1% of the deadline. */
  minRuntime?: Duration;
  /** With `runtime: 'auto'`, the most that is reserved. Default 75% of the deadline. */
  maxRuntime?: Duration;
}

export const AUTO_KEYS = ['minRuntime', 'maxRuntime'] as const;

/** As parts of the deadline. */
const AUTO = { min: 0.01, first: 0.25, max: 0.75 };

export function paramsOf({ runtime, deadline, period }: Timing): Params {
  return { runtime, deadline: deadline ?? Math.floor(period), period: Math.floor(period) };
}

/** `check`, with another value for its runtime. */
const withRuntime = (check: Check, runtime: number): Check =>
  new Check({ ...(check.value as object), runtime }, check.path, check.problems);

function timingOf(check: Check, { runtime, deadline, period }: Params): Timing {
  const exact = [readPeriod(check.at('period').value), readDuration(check.at('deadline').value), period];
  const grid = exact.find((time) => typeof time === 'number' && time > 0) as number;
  // The kernel's period is rounded down: a longer one would hold each wake-up a little longer than the last.
  return {
    runtime: Math.min(runtime, Math.floor(grid)),
    deadline: deadline < period ? deadline : undefined,
    period: grid,
  };
}

export function readFixedTiming(check: Check): Timing {
  return timingOf(check, readKernelParams(check));
}

function readAutoTiming(check: Check, minShare: number): Timing {
  const timing = readFixedTiming(withRuntime(check, MIN_RUNTIME));
  const { deadline } = paramsOf(timing);
  const part = (share: number): number => Math.max(Math.floor(share * deadline), MIN_RUNTIME);
  const [givenMin, givenMax] = AUTO_KEYS.map((key) =>
    check.at(key).or(undefined, (field) => field.time(MIN_RUNTIME, deadline)),
  );
  const max = givenMax ?? Math.max(part(AUTO.max), givenMin ?? 0);
  const min = givenMin ?? Math.min(part(minShare), max);
  if (min > max) check.at('minRuntime').fail(`must be at most maxRuntime, ${exactDuration(max)}`);
  return { ...timing, runtime: Math.min(Math.max(part(AUTO.first), min), max), auto: { min, max } };
}

/** The kernel's limits do not bind a loop that is not reserved, but a period below its shortest is a mistaken unit. */
function readUnreservedTiming(check: Check): Timing {
  const params = { ...readParams(withRuntime(check, 1)), runtime: 0 };
  const { min } = DEFAULT_PERIOD_LIMITS;
  const field = check.at(check.at('period').given ? 'period' : 'deadline');
  if (params.period < min) field.fail(`the shortest period is ${exactDuration(min)}`, unitHint(field.value));
  return timingOf(check, params);
}

/** A runtime may be a duration or 'auto'. With `optional`, it may also be left out. */
export function readTiming(check: Check, { optional = false, minShare = AUTO.min } = {}): Timing {
  const runtime = check.at('runtime');
  if (runtime.value === 'auto') return readAutoTiming(check, minShare);
  for (const field of AUTO_KEYS.map((key) => check.at(key))) {
    if (field.given) field.fail("only goes with runtime: 'auto'", ' Set that, or leave this out.');
  }
  return optional && !runtime.given ? readUnreservedTiming(check) : readFixedTiming(check);
}

/**
 * `timing` with the fields of `change`. A deadline that equals the period goes on following it. An
 * automatic runtime stays so unless a runtime is given, and its bounds keep their part of the deadline.
 */
export function changeTiming(timing: Timing, change: Partial<DeadlineParams>): Timing {
  const given = Check.of(change, 'params');
  if (!given.object(PARAM_KEYS)) given.finish();
  const auto = change.runtime === undefined || change.runtime === 'auto' ? timing.auto : undefined;
  if (change.runtime === 'auto' && !auto)
    given.at('runtime').fail("only a loop that was started with 'auto' can have it", ' Give a duration.');
  given.finish();
  const {
    runtime = timing.runtime || undefined,
    deadline = timing.deadline,
    period = timing.period,
  } = change;
  const next = readTiming(
    Check.of({ runtime: auto ? MIN_RUNTIME : runtime, deadline, period }, 'params', given),
    { optional: true },
  );
  given.finish();
  if (!auto) return next;
  const scaled = (time: number): number =>
    Math.max(Math.floor((time * paramsOf(next).deadline) / paramsOf(timing).deadline), MIN_RUNTIME);
  return { ...next, runtime: scaled(timing.runtime), auto: { min: scaled(auto.min), max: scaled(auto.max) } };
}

const TRIM = 0.99;

/**
 * What to reserve for a loop on a fixed schedule. With a deadline shorter than the period, the kernel
 * holds a wake-up until a whole period after the one before, so the worst lateness so far would last
 * for ever. A reservation whose period is 1% shorter than the loop's wins that much back at each job.
 */
export function periodicReservation(timing: Timing): Params {
  const params = paramsOf(timing);
  if (params.deadline === params.period) return params;
  return {
    ...params,
    period: Math.max(params.deadline, periodLimits().min, Math.floor(params.period * TRIM)),
  };
}

export function shareOf(timing: Timing, flags: number, exclusive = false): Share {
  return { params: periodicReservation(timing), flags, autoMin: timing.auto?.min, exclusive };
}

/** `claim.set`. An automatic runtime that does not fit starts from its minimum, and grows into what is free. */
export function* claimTiming(claim: Claim, timing: Timing, flags: number, exclusive = false): Steps<number> {
  try {
    return yield* claim.set(shareOf(timing, flags, exclusive));
  } catch (error) {
    if (!timing.auto || timing.runtime === timing.auto.min || (error as SchedError).reason !== 'bandwidth')
      throw error;
    return yield* claim.set(shareOf({ ...timing, runtime: timing.auto.min }, flags, exclusive));
  }
}
