// Finds out whether a thread wakes by a timer, and what that counts from.
import { MS, US } from '../../core/duration.js';
import { quantileOf } from '../../core/quantile.js';
import type { Stretch } from './stretches.js';

export type Rhythm =
  /** Job n is due at `phase + n * period`. */
  | { pacing: 'schedule'; period: number; phase: number }
  /** Each job is due `delay` after the start of the last, as with setInterval, or after its finish. */
  | { pacing: 'interval' | 'pause'; period: number; delay: number };

const FEWEST_JOBS = 5;
/** The part of the wake-ups that must come when the rhythm says. */
const REGULAR = 0.6;
/** Node's timers count whole milliseconds, so their gaps vary by about this much. */
const TIMER_JITTER = 1.2 * MS;
/** So many wake-ups say as much as any number would. */
const MOST_SAMPLED = 600;

/** How far from its time a wake-up may be. */
export const toleranceOf = (period: number): number =>
  Math.min(Math.max(TIMER_JITTER, 0.05 * period), period / 8);

/** The width of the middle half. Unlike that between the quartiles, it holds while nearly half of the values are off. */
function spreadOf(values: readonly number[]): number {
  const median = quantileOf(values, 0.5);
  return (
    2 *
    quantileOf(
      values.map((value) => Math.abs(value - median)),
      0.5,
    )
  );
}

/** From -period / 2 to period / 2. */
export const offBy = (time: number, period: number): number => time - period * Math.round(time / period);

function sampled<Item>(items: readonly Item[], count = items.length): Item[] {
  const size = Math.min(count, MOST_SAMPLED);
  return Array.from({ length: size }, (_, at) => items[Math.floor((at * count) / size)]);
}

/** The mean of the times as points on a circle of one period. Its length, from 0 to 1, is Rayleigh's test for a common phase. */
function meanPhase(times: readonly number[], period: number): { phase: number; strength: number } {
  let x = 0;
  let y = 0;
  for (const time of times) {
    x += Math.cos((2 * Math.PI * time) / period);
    y += Math.sin((2 * Math.PI * time) / period);
  }
  return { phase: (Math.atan2(y, x) * period) / (2 * Math.PI), strength: Math.hypot(x, y) / times.length };
}

/** Late wake-ups pull a mean along. So the last correction makes the median phase the same in both halves. */
function withoutDrift(times: readonly number[], period: number): number {
  const { phase } = meanPhase(times, period);
  const [first, second] = [times.slice(0, times.length >> 1), times.slice(times.length >> 1)].map((half) => ({
    time: quantileOf(half, 0.5),
    offset: quantileOf(
      half.map((time) => offBy(time - phase, period)),
      0.5,
    ),
  }));
  return period * (1 + (second.offset - first.offset) / (second.time - first.time));
}

/** Narrows a guess down. Each round takes in four times as many wake-ups, and so tells closer periods apart. */
function refinePeriod(wakes: readonly number[], guess: number): number {
  const STEPS = 8;
  let period = guess;
  let reach = 0.08 * guess;
  for (let count = 16, extraRounds = 2; extraRounds >= 0; count *= 4) {
    if (count >= wakes.length) extraRounds--;
    const times = sampled(wakes, Math.min(count, wakes.length));
    const tries = Array.from({ length: 2 * STEPS + 1 }, (_, at) => period + (reach * (at - STEPS)) / STEPS);
    const strengths = tries.map((it) => meanPhase(times, it).strength);
    period = tries[strengths.indexOf(Math.max(...strengths))];
    // A period that is off by this much moves the last of those wake-ups by half a period.
    reach = Math.min(reach / 4, (period * period) / (2 * (times[times.length - 1] - times[0])));
  }
  return withoutDrift(sampled(wakes), period);
}

/** The part of the time, from the first stretch to the last, in which no period went by with the thread asleep. */
function coverage(stretches: readonly Stretch[], period: number): number {
  let idle = 0;
  for (let at = 1; at < stretches.length; at++) {
    const sleep = stretches[at].wake - stretches[at - 1].end;
    if (sleep > 1.5 * period) idle += sleep - period;
  }
  return 1 - idle / (stretches[stretches.length - 1].end - stretches[0].wake);
}

function findSchedule(stretches: readonly Stretch[], wakes: readonly number[], guess: number): Rhythm | null {
  const period = refinePeriod(wakes, guess);
  const times = sampled(wakes);
  const middle = meanPhase(times, period).phase;
  const offsets = times.map((time) => offBy(time - middle, period));
  const usual = quantileOf(offsets, 0.5);
  const onTime = offsets.filter((offset) => Math.abs(offset - usual) <= toleranceOf(period));
  if (onTime.length < REGULAR * times.length || coverage(stretches, period) < REGULAR) return null;
  // A timer that counts from its last call wanders. On a schedule, the phase varies less than the gaps do.
  const gaps = sampled(wakes.slice(1).map((time, at) => offBy(time - wakes[at], period)));
  if (spreadOf(offsets) > Math.max(spreadOf(gaps), 150 * US)) return null;
  return { pacing: 'schedule', period, phase: middle + quantileOf(onTime, 0.02) };
}

function findTimer(
  stretches: readonly Stretch[],
  usualGap: number,
  pacing: 'interval' | 'pause',
): (Rhythm & { fit: number }) | null {
  const countedFrom = ({ start, end }: Stretch): number => (pacing === 'interval' ? start : end);
  const allPairs = sampled([...stretches.keys()].slice(1)).map((at) => [stretches[at - 1], stretches[at]]);
  // A stretch that lasts a whole period may hold several jobs, and says nothing of the timer's delay.
  const pairs = allPairs.filter(([{ start, end }]) => end - start < 0.9 * usualGap);
  const delays = pairs.map(([last, next]) => next.wake - countedFrom(last));
  const usual = quantileOf(delays, 0.4);
  const tolerance = Math.min(Math.max(TIMER_JITTER, 0.1 * usual), usual / 4);
  const regular = [...delays.keys()].filter((at) => Math.abs(delays[at] - usual) <= tolerance);
  const meanOf = (timeAt: (at: number) => number): number =>
    regular.reduce((sum, at) => sum + timeAt(at), 0) / regular.length;
  const delay = meanOf((at) => delays[at]);
  const period = pacing === 'interval' ? delay : delay + meanOf((at) => pairs[at][0].cpu);
  const onTime = regular.length / delays.length;
  // Many things make a job late, but only the wrong timer makes it early.
  const early = allPairs.filter(([last, next]) => next.latestWake - countedFrom(last) < usual - tolerance);
  return regular.length >= FEWEST_JOBS - 1 && onTime >= REGULAR && coverage(stretches, period) >= REGULAR
    ? { pacing, period, delay, fit: onTime - early.length / allPairs.length }
    : null;
}

/** Null if the thread follows no timer. */
export function findRhythm(stretches: readonly Stretch[]): Rhythm | null {
  if (stretches.length < FEWEST_JOBS) return null;
  // Most wake-ups wait for nothing, so an even share of the waits would move them all off their times.
  const wakes = stretches.map(({ latestWake }) => latestWake);
  const gaps = sampled(wakes.slice(1).map((time, at) => time - wakes[at]));
  // A thread that is often behind sleeps only every few periods, so its shorter gaps are tried too.
  for (const part of [0.5, 0.25, 0.08]) {
    const schedule = findSchedule(stretches, wakes, quantileOf(gaps, part));
    if (schedule) return schedule;
  }
  const usualGap = quantileOf(gaps, 0.4);
  const interval = findTimer(stretches, usualGap, 'interval');
  const pause = findTimer(stretches, usualGap, 'pause');
  // Where every job takes as long, the two cannot be told apart, and setInterval is the commoner. A few jobs that
  // sleep on their way, as for a collection, look like a pause under either.
  return pause && pause.fit > (interval?.fit ?? 0) + 0.05 ? pause : interval;
}
