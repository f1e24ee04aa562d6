// Finds a thread's period, and its cost in each period, from when it woke and when it ran.

import { MS, US } from '../../core/duration.js';
import type { Params } from '../../core/params.js';
import type { Interval } from '../../core/run.js';
import { overlap } from './spans.js';
import { type SuggestOptions, suggest } from './suggest.js';

export interface Activity {
  /** When it first ran after each sleep, in order. */
  wakeUps: readonly number[];
  /** When it was on a CPU, in order. */
  slices: readonly Interval[];
}

export interface Periodicity {
  period: number;
  /** The CPU time that it used in each period. */
  costs: number[];
}

const FEWEST_PERIODS = 4;
const MOST_WAKE_UPS_PER_PERIOD = 6;
/** The part of the gaps that must be alike. */
const REGULAR = 0.75;
/** Node's timers count whole milliseconds, so their gaps vary by about this much. */
const TIMER_JITTER = 1.2 * MS;

const quantile = (values: readonly number[], share: number): number =>
  Float64Array.from(values).sort()[Math.floor(share * (values.length - 1))];

const gapsOf = (times: readonly number[], lag: number): number[] =>
  times.slice(lag).map((time, at) => time - times[at]);

/** A thread that wakes `lag` times in each period has equal gaps between every `lag`th wake-up. */
function byEqualGaps({ wakeUps, slices }: Activity, lag: number): Periodicity | null {
  const gaps = gapsOf(wakeUps, lag);
  if (gaps.length < FEWEST_PERIODS * lag) return null;
  const typical = quantile(gaps, 0.5);
  const tolerance = Math.max((0.15 * typical) / lag, Math.min(TIMER_JITTER, (0.5 * typical) / lag));
  const regular = [...gaps.keys()].filter((at) => Math.abs(gaps[at] - typical) <= tolerance);
  const covered = regular.reduce((sum, at) => sum + gaps[at], 0);
  // Bursts with long silences between them have equal gaps too, but those cover little of the time.
  if (
    regular.length < REGULAR * gaps.length ||
    covered / lag < 0.5 * (wakeUps[wakeUps.length - 1] - wakeUps[0])
  )
    return null;
  return {
    period: covered / regular.length,
    costs: regular
      .filter((at) => at % lag === 0)
      .map((at) => overlap(slices, wakeUps[at], wakeUps[at + lag])),
  };
}

const MOST_PHASES = 1000;

/**
 * On a busy machine a thread first runs some time after it wakes, so its gaps vary. But if it follows
 * a fixed schedule, its wake-ups still bunch at one phase of the right period. This is Rayleigh's test for that.
 */
function byCommonPhase({ wakeUps, slices }: Activity): Periodicity | null {
  const times = wakeUps.slice(0, MOST_PHASES);
  if (times.length < 30) return null;
  const typical = quantile(gapsOf(times, 1), 0.5);
  const span = times[times.length - 1] - times[0];
  if (span > 3 * typical * times.length) return null;
  let best = { strength: 0.5, period: 0 };
  for (let period = 0.7 * typical; period < 1.4 * typical; period += (period * period) / (6 * span)) {
    let x = 0;
    let y = 0;
    for (const time of times) {
      x += Math.cos((2 * Math.PI * time) / period);
      y += Math.sin((2 * Math.PI * time) / period);
    }
    const strength = Math.hypot(x, y) / times.length;
    if (strength > best.strength) best = { strength, period };
  }
  if (best.period === 0) return null;
  const costs = gapsOf(wakeUps, 1).map(
    (gap, at) => overlap(slices, wakeUps[at], wakeUps[at] + gap) / Math.max(Math.round(gap / best.period), 1),
  );
  return { period: best.period, costs };
}

/** Null if the thread is not periodic. */
export function findPeriod(activity: Activity): Periodicity | null {
  const { wakeUps, slices } = activity;
  const work = wakeUps.map((time, at) => overlap(slices, time, wakeUps[at + 1] ?? Number.POSITIVE_INFINITY));
  // A runtime's housekeeping wakes a thread at odd moments, for very little.
  const least = 0.2 * quantile(work, 0.9);
  const main = { wakeUps: wakeUps.filter((_, at) => work[at] >= least), slices };
  for (let lag = 1; lag <= MOST_WAKE_UPS_PER_PERIOD; lag++) {
    const found = byEqualGaps(main, lag) ?? byEqualGaps(activity, lag);
    if (found) return found;
  }
  return byCommonPhase(main);
}

export interface ThreadSuggestion {
  periodic: boolean;
  /** What was seen: the period and the median cost, or null if there is no period, and the share of a CPU. */
  period: number | null;
  cost: number | null;
  share: number;
  reservation: Params & { reclaim: boolean };
  warnings: string[];
}

const SHARE_PERIOD = 10 * MS;
/** More than this would leave a small machine nothing to admit another thread with. */
const LARGEST_SHARE = 0.75;

/** A reservation for a thread that was watched, and used `share` of a CPU. */
export function suggestForThread(
  activity: Activity,
  share: number,
  options: SuggestOptions,
): ThreadSuggestion {
  const found = findPeriod(activity);
  // Rounded down, since a reservation with a longer period than the thread's would hold it back.
  const period = found ? Math.floor(found.period / US) * US : SHARE_PERIOD;
  const costs = found
    ? found.costs.map((cost) => Math.min(cost, period))
    : [Math.round(Math.min(share, 1) * period)];
  const { tasks, warnings } = suggest([{ name: 'the thread', period, work: { samples: costs } }], {
    ...options,
    quantile: options.quantile ?? 0.95,
  });
  const runtime = found
    ? tasks[0].runtime
    : Math.min(Math.max(tasks[0].runtime, 0.01 * period), LARGEST_SHARE * period);
  return {
    periodic: found !== null,
    period: found && Math.round(found.period),
    cost: found && quantile(costs, 0.5),
    share,
    reservation: { runtime, deadline: tasks[0].deadline, period: tasks[0].period, reclaim: !found },
    warnings: found ? warnings : [],
  };
}
