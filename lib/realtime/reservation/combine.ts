// One thread has one reservation. This works out the one that serves all its requests.
import { MS } from '../../core/duration.js';
import { MIN_RUNTIME, type Params, type PeriodLimits } from '../../core/params.js';
import { type KernelReservation, otherRuntime, type Supervision } from '../../linux/sys/addon.js';
import { Flag } from '../../linux/sys/syscalls.js';
import {
  deadlineOf,
  MAX_SERVER_SHARE,
  MAX_SHARE,
  paramsOf,
  type ReservationRequest,
  type Timing,
} from './request.js';

/** What the kernel and the supervisor are given. `runtime` is the least that the thread is to have. */
export type Combined = KernelReservation & Supervision;

type Sizes = Params &
  Pick<Combined, 'flags' | 'maxRuntime' | 'sustainedRuntime' | 'guaranteed' | 'automatic'>;

/** An event loop that has spent its budget waits for the next period, whatever has woken it. */
export const EVENT_LOOP_PERIOD = 10 * MS;
/** With less, merely waking up would spend a slow ticker's budget. */
const LEAST_TICKER_SHARE = 0.01;
/** The period is divided further, within the first two limits, if that saves the third's part of the bandwidth. */
const MOST_DIVISOR = 8;
const SHORTEST_DIVIDED_PERIOD = MS;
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

/** A period that no deadline is shorter than, and that goes into the tickers' deadlines with little left over. */
function sharedPeriod(requests: readonly ReservationRequest[], limits: PeriodLimits): number {
  const reclaims = anyReclaims(requests);
  const longest = Math.min(reclaims ? EVENT_LOOP_PERIOD : limits.max, limits.max);
  const periods = requests.map((request) => {
    const deadline = deadlineOf(request);
    if (request.kind !== 'ticker') return deadline;
    return request.runtime > 0
      ? Math.floor(deadline / Math.ceil(deadline / longest))
      : Math.min(deadline, longest);
  });
  const first = Math.max(least(periods), limits.min);
  if (!reclaims) return first;
  const excess = (period: number): number => guaranteesIn(period, requests) / sharesIn(period, requests);
  let best = first;
  for (let divisor = 2; divisor <= MOST_DIVISOR && excess(best) > 1 + WORTH_SAVING; divisor++) {
    const period = Math.floor(first / divisor);
    if (period >= Math.max(SHORTEST_DIVIDED_PERIOD, limits.min) && excess(period) < excess(best))
      best = period;
  }
  return best;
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
  const scaled = (time: number, request: Timing): number => (time * period) / deadlineOf(request);
  const within = (time: number, min: number): number => Math.min(Math.max(Math.ceil(time), min), period);

  const guaranteed = within((reclaims ? guaranteesIn : sharesIn)(period, requests), 0);
  const automatic = requests.some(({ auto }) => auto);
  const raisable = reclaims && !automatic;
  const autoMin = most(requests.map((it) => (it.auto && it.runtime === 0 ? scaled(it.auto.min, it) : 0)));
  const tickerMin =
    raisable && requests.some(({ kind }) => kind === 'ticker') ? LEAST_TICKER_SHARE * period : 0;
  const runtime = within(Math.max(guaranteed + autoMin, tickerMin), MIN_RUNTIME);
  const ceiling = (share: number, ofAuto: (auto: NonNullable<Timing['auto']>) => number): number => {
    const max = raisable
      ? share * period
      : most(requests.map((it) => (it.auto ? scaled(ofAuto(it.auto), it) : 0)));
    return max && within(Math.floor(max), runtime);
  };
  const hasServer = requests.some(({ kind }) => kind === 'event-loop');
  const maxRuntime = ceiling(hasServer ? MAX_SERVER_SHARE : MAX_SHARE, (auto) => auto.max);
  const sustainedRuntime = ceiling(MAX_SHARE, (auto) => auto.sustained ?? auto.max);
  return { runtime, deadline: period, period, flags, maxRuntime, sustainedRuntime, guaranteed, automatic };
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
    sustainedRuntime: maxRuntime,
    guaranteed,
    automatic: maxRuntime > 0,
  };
}

/** A request keeps its own parameters only if it blocks the thread, or is alone on it and direct or a cap. */
export function combine(requests: readonly ReservationRequest[], limits: PeriodLimits): Combined {
  const own = requests.findLast(({ kind, flags, period }) => {
    const capped = !(flags & Flag.RECLAIM) && Math.floor(period) <= limits.max;
    return kind === 'blocking-loop' || (requests.length === 1 && (kind === 'direct' || capped));
  });
  const sizes = own ? keepOwn(own, limits) : addUp(requests, limits);
  return Object.assign(sizes, {
    firstRuntime: sizes.automatic ? Math.floor(FIRST_SHARE * sizes.deadline) : 0,
    jobPeriod: most(requests.map((it) => (it.kind === 'ticker' && it.auto ? Math.ceil(it.period) : 0))),
    server: requests.every((it) => it.kind === 'event-loop' && it.runtime === 0 && it.flags & Flag.RECLAIM),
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
