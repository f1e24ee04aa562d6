// One thread has one reservation. This works out the one that serves all its requests.
import { MS } from '../../core/duration.js';
import { MIN_RUNTIME, type Params, type PeriodLimits } from '../../core/params.js';
import { type KernelReservation, otherRuntime, type Supervision } from '../../linux/sys/addon.js';
import { Flag } from '../../linux/sys/syscalls.js';
import {
  type AutoBounds,
  deadlineOf,
  MAX_SERVER_SHARE,
  MAX_SHARE,
  paramsOf,
  type ReservationRequest,
  type Timing,
} from './request.js';

/** What the kernel and the supervisor are given. `runtime` is the least that the thread is to have. */
export type Combined = KernelReservation & Supervision;

type Sizes = Params & Pick<Combined, 'flags' | 'maxRuntime' | 'guaranteed' | 'automatic'>;

/** An event loop that has spent its budget waits for the next period, whatever has woken it. */
export const EVENT_LOOP_PERIOD = 10 * MS;
/** With less, merely waking up would spend a slow ticker's budget. */
const LEAST_TICKER_SHARE = 0.01;
/** A shared period is divided by at most this number, and not below this length. */
const MOST_DIVISOR = 8;
const SHORTEST_DIVIDED_PERIOD = MS;
/** It is not divided further once it wastes no more than this part of the bandwidth. */
const WORTH_SAVING = 0.02;
/** See `periodicReservation`. */
const TRIM = 0.99;
/** An automatic runtime starts at this part of the deadline, if that much is free. */
const FIRST_SHARE = 0.25;

/**
 * What to reserve for a thread that wakes only for one loop. With a deadline shorter than the period,
 * the kernel holds a wake-up until a whole period after the one before, so the worst lateness so far
 * would last for ever. A period that is 1% shorter than the loop's wins that much back at each job.
 */
export function periodicReservation(timing: Timing, limits: PeriodLimits): Params {
  const params = paramsOf(timing);
  if (params.deadline === params.period) return params;
  return { ...params, period: Math.max(params.deadline, limits.min, Math.floor(params.period * TRIM)) };
}

const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);
const least = (values: readonly number[]): number => values.reduce((a, b) => Math.min(a, b));
const most = (values: readonly number[]): number => values.reduce((a, b) => Math.max(a, b), 0);

/** The runtime in each `period` that gives every request its share. */
function sharesIn(period: number, requests: readonly ReservationRequest[]): number {
  return sum(requests.map((request) => request.runtime / (deadlineOf(request) / period)));
}

/** The same for a thread that wakes at any time. A ticker can then count only on the whole periods within its deadline. */
function guaranteesIn(period: number, requests: readonly ReservationRequest[]): number {
  return sum(
    requests.map((request) => {
      const periods = deadlineOf(request) / period;
      const usable = request.kind === 'ticker' && periods >= 1 ? Math.floor(periods) : periods;
      return request.runtime / usable;
    }),
  );
}

const anyReclaims = (requests: readonly ReservationRequest[]): boolean =>
  requests.some(({ flags }) => flags & Flag.RECLAIM);

/** The longest period that serves `request`. A ticker's deadline is cut into parts of at most `longestPart`. */
function longestPeriodFor(request: ReservationRequest, longestPart: number): number {
  const deadline = deadlineOf(request);
  if (request.kind !== 'ticker') return deadline;
  if (request.runtime === 0) return Math.min(deadline, longestPart);
  // A guarantee counts only whole periods, so the parts are equal.
  const parts = Math.ceil(deadline / longestPart);
  return Math.floor(deadline / parts);
}

/** `period`, or a fraction of it that goes into the tickers' deadlines with less left over. */
function divideToSaveBandwidth(
  period: number,
  requests: readonly ReservationRequest[],
  limits: PeriodLimits,
): number {
  const shortest = Math.max(SHORTEST_DIVIDED_PERIOD, limits.min);
  /** What must be reserved, over what was asked for. It is 1 if nothing is left over. */
  const costOf = (candidate: number): number =>
    guaranteesIn(candidate, requests) / sharesIn(candidate, requests);
  let best = period;
  for (let divisor = 2; divisor <= MOST_DIVISOR && costOf(best) > 1 + WORTH_SAVING; divisor++) {
    const candidate = Math.floor(period / divisor);
    if (candidate >= shortest && costOf(candidate) < costOf(best)) best = candidate;
  }
  return best;
}

/** The kernel's period for requests that share a thread. No deadline is shorter than it. */
function sharedPeriod(requests: readonly ReservationRequest[], limits: PeriodLimits): number {
  const reclaims = anyReclaims(requests);
  const longestPart = reclaims ? Math.min(EVENT_LOOP_PERIOD, limits.max) : limits.max;
  const period = Math.max(least(requests.map((it) => longestPeriodFor(it, longestPart))), limits.min);
  return reclaims ? divideToSaveBandwidth(period, requests, limits) : period;
}

/** The bounds of an automatic request, as runtimes in each `period`. */
function autoBoundsIn(period: number, request: ReservationRequest, auto: AutoBounds): AutoBounds {
  const scaled = (time: number): number => (time * period) / deadlineOf(request);
  // A minimum that the user gave is the request's `runtime`, and is counted with the other guarantees.
  const min = request.runtime === 0 ? scaled(auto.min) : 0;
  return { min, max: scaled(auto.max) };
}

/**
 * An event loop wakes for sockets as well as for ticks, so it gets a short period with a deadline equal
 * to it, and its requests add up their shares. All automatic runtimes are one share, since each would
 * follow the same CPU time.
 */
function addUp(requests: readonly ReservationRequest[], limits: PeriodLimits): Sizes {
  const flags = requests.reduce((bits, request) => bits | request.flags, 0);
  const reclaims = anyReclaims(requests);
  const period = sharedPeriod(requests, limits);
  const autoBounds = requests.flatMap((it) => (it.auto ? autoBoundsIn(period, it, it.auto) : []));
  const automatic = autoBounds.length > 0;

  const asked = reclaims ? guaranteesIn(period, requests) : sharesIn(period, requests);
  const guaranteed = Math.min(Math.ceil(asked), period);

  // With fixed runtimes that do not reclaim, these stay 0, and the supervisor never resizes the thread.
  let min = 0;
  let max = 0;
  if (automatic) {
    min = guaranteed + most(autoBounds.map((bounds) => bounds.min));
    max = most(autoBounds.map((bounds) => bounds.max));
  } else if (reclaims) {
    const hasTicker = requests.some(({ kind }) => kind === 'ticker');
    const hasServer = requests.some(({ kind }) => kind === 'event-loop');
    min = hasTicker ? LEAST_TICKER_SHARE * period : 0;
    max = (hasServer ? MAX_SERVER_SHARE : MAX_SHARE) * period;
  }

  const runtime = Math.min(Math.max(Math.ceil(min), guaranteed, MIN_RUNTIME), period);
  const ceiling = (time: number): number =>
    time === 0 ? 0 : Math.min(Math.max(Math.floor(time), runtime), period);
  return {
    runtime,
    deadline: period,
    period,
    flags,
    maxRuntime: ceiling(max),
    guaranteed,
    automatic,
  };
}

function keepOwn(request: ReservationRequest, limits: PeriodLimits): Sizes {
  const { auto, flags, kind } = request;
  const params = kind === 'direct' ? paramsOf(request) : periodicReservation(request, limits);
  const { deadline, period } = params;
  const runtime = auto ? Math.min(auto.min, deadline) : params.runtime;
  const maxRuntime = Math.min(auto?.max ?? 0, deadline);
  const guaranteed = Math.min(params.runtime, runtime);
  return {
    runtime,
    deadline,
    period,
    flags,
    maxRuntime,
    guaranteed,
    automatic: maxRuntime > 0,
  };
}

/** A request keeps its own parameters only if it blocks the thread, or is alone on it and direct or a cap. */
function requestThatKeepsItsOwn(
  requests: readonly ReservationRequest[],
  limits: PeriodLimits,
): ReservationRequest | undefined {
  const blockingLoop = requests.findLast(({ kind }) => kind === 'blocking-loop');
  if (blockingLoop || requests.length !== 1) return blockingLoop;
  const [only] = requests;
  const isCap = !(only.flags & Flag.RECLAIM) && Math.floor(only.period) <= limits.max;
  return only.kind === 'direct' || isCap ? only : undefined;
}

export function combine(requests: readonly ReservationRequest[], limits: PeriodLimits): Combined {
  const own = requestThatKeepsItsOwn(requests, limits);
  const sizes = own ? keepOwn(own, limits) : addUp(requests, limits);
  return Object.assign(sizes, {
    firstRuntime: sizes.automatic ? Math.floor(FIRST_SHARE * sizes.deadline) : 0,
    jobPeriod: most(requests.map((it) => (it.kind === 'ticker' && it.auto ? Math.ceil(it.period) : 0))),
    server: requests.every((it) => it.kind === 'event-loop' && it.runtime === 0 && it.flags & Flag.RECLAIM),
    givesWay: requests.every((it) => it.givesWay),
    boostThreadPool: requests.some((it) => it.boostThreadPool),
    boostV8Threads: requests.some((it) => it.boostV8Threads),
    // Under Bun and Deno, the runtime's own threads cannot be told from the program's.
    boostOtherThreads: requests.some((it) => it.boostOtherThreads) && !otherRuntime(),
  });
}

/** Whether a ticker's reservation, whose period is `period`, serves it as well after a change as before. */
export function stillServes(before: ReservationRequest, after: Timing, period: number): boolean {
  if (before.kind !== 'ticker' || !(before.flags & Flag.RECLAIM)) return false;
  const shares = (timing: Timing): number[] =>
    [timing.runtime, timing.auto?.min ?? 0, timing.auto?.max ?? 0].map((time) => time / deadlineOf(timing));
  const earlier = shares(before);
  // With nothing guaranteed, the period only has to be about as short as the ticker's.
  const shortEnough = period <= deadlineOf(after) * (after.runtime === 0 ? 2 : 1);
  return shortEnough && shares(after).every((share, at) => Math.abs(share - earlier[at]) <= 1e-4 * share);
}
