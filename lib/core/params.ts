import type { Check } from './check.js';
import { type Duration, exactDuration, readDuration, US } from './duration.js';

/** A reservation: `runtime` of CPU time, within `deadline` of the start of every `period`. */
export interface DeadlineParams {
  /**
   * The CPU time that is guaranteed in each period, such as `'500us'`. A number is nanoseconds. It must be
   * from 1024 ns to the deadline.
   */
  runtime: Duration;
  /**
   * How soon after the start of each period the runtime must have been given, such as `'5ms'`. A number is
   * nanoseconds. The default is the period, which suits most uses.
   */
  deadline?: Duration;
  /**
   * How often the runtime is given, as a time such as `'10ms'` or a rate such as `'60Hz'`. A number is
   * nanoseconds. The kernel takes 100 µs to 4.19 s. The default is the deadline, and one of the two is
   * needed.
   */
  period?: Duration;
}

/** A reservation, in whole nanoseconds. */
export interface Params {
  /** The CPU time that is guaranteed in each period, in nanoseconds. */
  runtime: number;
  /** How soon after the start of each period the runtime is given, in nanoseconds. */
  deadline: number;
  /** How often the runtime is given, in nanoseconds. */
  period: number;
}

export const PARAM_KEYS = ['runtime', 'deadline', 'period'] as const;

/** The periods that the kernel accepts, in nanoseconds. */
export interface PeriodLimits {
  /** The shortest. */
  min: number;
  /** The longest. */
  max: number;
}

/** The defaults of sched_deadline_period_min_us and _max_us. */
export const DEFAULT_PERIOD_LIMITS: PeriodLimits = { min: 100 * US, max: 2 ** 22 * US };

/** The kernel drops the low 10 bits of a runtime in its overflow test, and so refuses less. */
export const MIN_RUNTIME = 1024;

/** One CPU, in the kernel's fixed-point bandwidth units. */
export const BANDWIDTH_UNIT = 2 ** 20;

export function bandwidth(runtime: number, period: number): number {
  // The division of doubles is exact enough while both numbers are below 2^52.
  if (runtime < 2 ** 32 && period < 2 ** 52) return Math.floor((runtime * BANDWIDTH_UNIT) / period);
  return Number((BigInt(runtime) << 20n) / BigInt(period));
}

/** As in the kernel, a period of 0 is no period. */
function periodField(check: Check): Check {
  const period = check.at('period');
  return period.given && readDuration(period.value) !== 0 ? period : check.at('deadline');
}

/** Reads the three fields of `check`, and requires 0 < runtime <= deadline <= period <= `max`. */
export function readParams(check: Check, max?: number): Params {
  const runtimeField = check.at('runtime');
  const deadlineField = check.at('deadline');
  const spacing = periodField(check);
  const runtime = runtimeField.time(0, max);
  if (!spacing.given) check.at('period').fail("a period or a deadline is needed, such as period: '10ms'");
  const period = spacing.or(Number.NaN, (field) =>
    field.path.at(-1) === 'period' ? field.period(1, max) : field.time(1, max),
  );
  const both = deadlineField.given && spacing.path.at(-1) === 'period';
  const deadline = both ? deadlineField.time(1, max) : period;

  if (runtime === 0) runtimeField.failAsTooShort('must be at least 1ns');
  if (runtime > deadline) {
    const limit = deadlineField.given ? deadlineField : spacing;
    const complaint = `must be at most the ${limit.path.at(-1)}, ${exactDuration(deadline)}`;
    if (deadline < DEFAULT_PERIOD_LIMITS.min) runtimeField.failAsTooShort(complaint, limit);
    else runtimeField.fail(complaint);
  }
  if (deadline > period) deadlineField.fail(`must be at most the period, ${exactDuration(period)}`);
  return { runtime, deadline, period };
}

export function checkMinRuntime(check: Check, { runtime }: Params): void {
  const field = check.at('runtime');
  if (runtime > 0 && runtime < MIN_RUNTIME) {
    field.failAsTooShort(`the kernel's minimum is ${MIN_RUNTIME} ns`);
  }
}

/** Adds what the kernel asks of `params` beyond their order. */
export function checkKernelLimits(
  check: Check,
  params: Params,
  limits: PeriodLimits,
  ifTooLong = ' Divide the runtime and the period by the same number.',
): void {
  checkMinRuntime(check, params);
  const field = periodField(check);
  if (params.period < limits.min) {
    field.failAsTooShort(
      `the shortest period is ${exactDuration(limits.min)} (sysctl kernel.sched_deadline_period_min_us)`,
    );
  } else if (params.period > limits.max) {
    field.fail(
      `the longest period is ${exactDuration(limits.max)} (sysctl kernel.sched_deadline_period_max_us)`,
      ifTooLong,
    );
  }
}

/** Such as `1ms/5ms/10ms`: runtime, deadline and period. */
export function describeParams({ runtime, deadline, period }: Params): string {
  return [runtime, deadline, period].map(exactDuration).join('/');
}
