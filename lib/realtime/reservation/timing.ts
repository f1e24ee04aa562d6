// Reads the request of a loop or a worker from its options, and a change of its timing.

import { Check } from '../../core/check.js';
import { type Duration, exactDuration, HOUR, readDuration, readPeriod } from '../../core/duration.js';
import {
  checkKernelLimits,
  DEFAULT_PERIOD_LIMITS,
  type DeadlineParams,
  MIN_RUNTIME,
  PARAM_KEYS,
  type Params,
  readParams,
} from '../../core/params.js';
import { knownPeriodLimits } from '../../linux/sys/limits.js';
import { Flag } from '../../linux/sys/syscalls.js';
import { deadlineOf, MAX_SERVER_SHARE, MAX_SHARE, type ReservationRequest, type Timing } from './request.js';

type Kind = ReservationRequest['kind'];

/** What `runtime: 'auto'` goes with. */
export interface AutoRuntimeOptions {
  /** With `runtime: 'auto'`, the least that is reserved. Default 1% of the deadline. */
  minRuntime?: Duration;
  /** With `runtime: 'auto'`, the most that is reserved. Default 75% of the deadline. */
  maxRuntime?: Duration;
}

const AUTO_KEYS = ['minRuntime', 'maxRuntime'];
/** What `readRequest` reads for every kind. */
export const REQUEST_KEYS = ['runtime', 'period', ...AUTO_KEYS, 'reclaim', 'boostV8Threads'];

/** The default `minRuntime`, as a part of the deadline. */
const MIN_SHARE = 0.01;
/** The same for `reserveEventLoop`. A server's bursts come unannounced, so it has more. */
const MIN_SERVER_SHARE = 0.1;
const LONGEST_TICKER_PERIOD = 24 * HOUR;

/** `check`, with another value for its runtime. */
const withRuntime = (check: Check, runtime: number): Check =>
  new Check({ ...(check.value as object), runtime }, check.path, check.problems);

function timingOf(check: Check, { runtime, deadline, period }: Params): Timing {
  const exact = [readPeriod(check.at('period').value), readDuration(check.at('deadline').value), period];
  const spacing = exact.find((time) => typeof time === 'number' && time > 0) as number;
  // The kernel's period is rounded down: a longer one would hold each wake-up a little longer than the last.
  return {
    runtime: Math.min(runtime, Math.floor(spacing)),
    deadline: deadline < period ? deadline : undefined,
    period: spacing,
  };
}

/** A ticker's period never reaches the kernel, so the kernel's longest does not bind it. */
function readFixedTiming(check: Check, kind: Kind): Timing {
  const params = readParams(check, kind === 'ticker' ? LONGEST_TICKER_PERIOD : undefined);
  const { min, max } = knownPeriodLimits();
  const advice = kind === 'blocking-loop' ? ' Use startTicker, whose period may be up to a day.' : undefined;
  checkKernelLimits(check, params, { min, max: kind === 'ticker' ? LONGEST_TICKER_PERIOD : max }, advice);
  return timingOf(check, params);
}

function readAutoTiming(check: Check, kind: Kind): Timing {
  const timing = readFixedTiming(withRuntime(check, MIN_RUNTIME), kind);
  const deadline = deadlineOf(timing);
  const part = (share: number): number => Math.max(Math.floor(share * deadline), MIN_RUNTIME);
  const readBound = (field: Check): number => field.time(MIN_RUNTIME, deadline);
  const givenMin = check.at('minRuntime').or(undefined, readBound);
  const givenMax = check.at('maxRuntime').or(undefined, readBound);
  const isServer = kind === 'event-loop';
  const max = givenMax ?? Math.max(part(isServer ? MAX_SERVER_SHARE : MAX_SHARE), givenMin ?? 0);
  const min = givenMin ?? Math.min(part(isServer ? MIN_SERVER_SHARE : MIN_SHARE), max);
  if (min > max) check.at('minRuntime').fail(`must be at most maxRuntime, ${exactDuration(max)}`);
  return { ...timing, runtime: givenMin ?? 0, auto: { min, max } };
}

/** The kernel's limits do not bind a loop that is not reserved, but a period below its shortest is a mistaken unit. */
function readUnreservedTiming(check: Check): Timing {
  const params = { ...readParams(withRuntime(check, 1)), runtime: 0 };
  const { min } = DEFAULT_PERIOD_LIMITS;
  const field = check.at(check.at('period').given ? 'period' : 'deadline');
  if (params.period < min) field.failAsTooShort(`the shortest period is ${exactDuration(min)}`);
  return timingOf(check, params);
}

/** A runtime may be a duration or 'auto'. A ticker may also leave it out. */
function readTiming(check: Check, kind: Kind): Timing {
  const runtime = check.at('runtime');
  if (runtime.value === 'auto') return readAutoTiming(check, kind);
  for (const field of AUTO_KEYS.map((key) => check.at(key))) {
    if (field.given) field.fail("only goes with runtime: 'auto'", ' Set that, or leave this out.');
  }
  return kind === 'ticker' && !runtime.given ? readUnreservedTiming(check) : readFixedTiming(check, kind);
}

/** The request of a loop or of `reserveEventLoop`. Only a blocking loop has no event loop to share its runtime with. */
export function readRequest(check: Check, kind: Kind): ReservationRequest {
  const timing = readTiming(check, kind);
  const hasEventLoop = kind !== 'blocking-loop';
  const reclaim = check.at('reclaim').flag(hasEventLoop || timing.auto !== undefined);
  const boostThreadPool = check.at('boostThreadPool').flag(hasEventLoop);
  const boostV8Threads = check.at('boostV8Threads').flag(true);
  const boostOtherThreads = check.at('boostOtherThreads').flag(kind === 'event-loop' && boostThreadPool);
  const flags = Flag.RESET_ON_FORK | (reclaim ? Flag.RECLAIM : 0);
  return { kind, ...timing, flags, boostThreadPool, boostV8Threads, boostOtherThreads };
}

/** The common change, told apart cheaply: the full check costs more than a short job's runtime. */
function withPlainPeriod(
  { runtime, deadline, auto }: Timing,
  change: Partial<DeadlineParams>,
): Timing | undefined {
  if (auto || !runtime || !change?.period || Object.keys(change).length !== 1) return undefined;
  const period = readPeriod(change.period) as number;
  const { min, max } = knownPeriodLimits();
  return period >= min && period <= max && period >= (deadline ?? runtime) + 1
    ? { runtime, deadline, period, auto }
    : undefined;
}

/**
 * `timing` with the fields of `change`. A deadline that equals the period goes on following it. An
 * automatic runtime stays so unless a runtime is given, and its bounds keep their part of the deadline.
 */
export function changeTiming(timing: Timing, change: Partial<DeadlineParams>, kind: Kind): Timing {
  const plain = withPlainPeriod(timing, change);
  if (plain) return plain;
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
    kind,
  );
  given.finish();
  // It is spread over the loop's first request, whose `auto` must not outlast a fixed runtime.
  if (!auto) return { ...next, auto };
  const rescaled = (time: number): number =>
    Math.max(Math.round((time * deadlineOf(next)) / deadlineOf(timing)), MIN_RUNTIME);
  const min = rescaled(auto.min);
  const max = rescaled(auto.max);
  // Only a minimum that the user gave is guaranteed.
  return { ...next, runtime: timing.runtime > 0 ? min : 0, auto: { min, max } };
}
