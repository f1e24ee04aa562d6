import { badInput } from './errors.js';
import { show } from './text.js';

/**
 * A time. A string has a unit, as in `'500us'`, `'2.5ms'` or `'1s'`. A number or a bigint is nanoseconds,
 * and not milliseconds. A period or an interval may also be a rate, as in `'60Hz'`.
 */
export type Duration = number | bigint | string;

export const US = 1e3;
export const MS = 1e6;
export const SECOND = 1e9;
export const HOUR = 3600 * SECOND;

const UNITS = new Map<string, number>([
  ...spellings(1, 'ns nsec nanosecond nanoseconds'),
  // The micro sign and the Greek letter look alike, and keyboards give either.
  ...spellings(US, 'us \u00b5s \u03bcs usec \u00b5sec \u03bcsec microsecond microseconds'),
  ...spellings(MS, 'ms msec millisecond milliseconds'),
  ...spellings(SECOND, 's sec second seconds'),
  ...spellings(60 * SECOND, 'min minute minutes'),
  ...spellings(HOUR, 'h hour hours'),
]);

function spellings(scale: number, names: string): [string, number][] {
  return names.split(' ').map((name) => [name, scale]);
}

/** The nanoseconds in one `unit`, if it is a unit of time. */
export function unitScale(unit: string): number | undefined {
  return UNITS.get(unit.toLowerCase());
}

const DURATION = /^\+?(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,2}))?\s*(\p{L}*)$/iu;
const MAX_LENGTH = 64;

function fromString(text: string): number | string {
  const match = text.length <= MAX_LENGTH ? DURATION.exec(text.trim()) : null;
  if (!match) {
    return /^\s*-\.?\d/.test(text) ? 'must not be negative' : "must be a number and a unit, such as '2.5ms'";
  }
  const { 1: whole, 2: fraction = '', 3: exponent = '0', 4: unit } = match;
  const scale = unitScale(unit);
  if (scale && fraction === '' && exponent === '0') return Number(whole) * scale;
  // In integers, because 1.005 * 1e6 is not 1005000 in floating point.
  const digits = BigInt(whole + fraction);
  if (unit === '')
    return digits === 0n ? 0 : `needs a unit, such as '${text.trim()}ms' or '${text.trim()}us'`;
  if (/^k?hz$/i.test(unit)) return "only a period or an interval can be a rate. Give a time, such as '2.5ms'";
  if (scale === undefined) return `has the unknown unit ${show(unit)}. Use ns, us, ms, s, min or h`;
  const shift = Number(exponent) - fraction.length;
  const numerator = digits * BigInt(scale) * 10n ** BigInt(Math.max(shift, 0));
  const denominator = 10n ** BigInt(Math.max(-shift, 0));
  return Number(numerator / denominator) + Number(numerator % denominator) / Number(denominator);
}

/** The nanoseconds in `value` with any fraction kept, or else the rest of a sentence on what is wrong. */
export function readDuration(value: unknown): number | string {
  let time: number | string;
  if (typeof value === 'string') time = fromString(value);
  else if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isNaN(value)))
    time = Number(value);
  else return "must be a duration, such as '2.5ms' or a number of nanoseconds";
  if (typeof time === 'string') return time;
  if (time < 0) return 'must not be negative';
  return time > Number.MAX_SAFE_INTEGER ? 'must be at most 2^53 - 1 ns, which is 104 days' : Math.abs(time);
}

/** The same for one that may be negative, as in `'-20us'`. */
export function readSignedDuration(value: unknown): number | string {
  let size = value;
  if (typeof value === 'string') size = value.replace(/^\s*-/, '');
  else if ((typeof value === 'number' || typeof value === 'bigint') && value < 0) size = -value;
  const time = readDuration(size);
  return typeof time === 'string' || size === value ? time : -time;
}

const RATE = /^\s*\+?(\d+\.?\d*|\.\d+)\s*(k?)hz\s*$/i;

/** The same for a period, which may also be given as a rate, such as `'60Hz'` or `'1.5 kHz'`. */
export function readPeriod(value: unknown): number | string {
  const rate = typeof value === 'string' && value.length <= MAX_LENGTH ? RATE.exec(value) : null;
  if (!rate) return readDuration(value);
  return Number(rate[1]) > 0
    ? readDuration(SECOND / (Number(rate[1]) * (rate[2] ? 1000 : 1)))
    : 'a rate must be above 0';
}

/**
 * Turns a time such as `'2.5ms'` into nanoseconds. A rate such as `'60Hz'` gives its period.
 *
 * @returns The nearest whole number of nanoseconds.
 * @throws {SchedError} If `value` is not a time or a rate.
 * @example
 * ```ts
 * import { parseDuration } from 'sched-deadline';
 *
 * parseDuration('2.5ms'); // 2500000
 * ```
 */
export function parseDuration(value: Duration): number {
  const time = readPeriod(value);
  if (typeof time === 'string') throw badInput(`The duration is ${show(value)}, but ${time}.`);
  return Math.round(time);
}

function largestUnit(time: number): [scale: number, unit: string] {
  const size = Math.abs(time);
  if (size >= SECOND) return [SECOND, 's'];
  if (size >= MS) return [MS, 'ms'];
  return size >= US ? [US, 'us'] : [1, 'ns'];
}

/**
 * Writes a number of nanoseconds for people to read.
 *
 * @returns Text with a unit, and three digits at most.
 * @example
 * ```ts
 * import { formatDuration } from 'sched-deadline';
 *
 * formatDuration(2_500_000); // '2.5 ms'
 * ```
 */
export function formatDuration(time: number): string {
  const [scale, unit] = largestUnit(Number(time.toPrecision(3)));
  const value = time / scale;
  return `${Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(3))} ${unit.replace('u', 'µ')}`;
}

/** For files and limits: every digit, such as `22.727ms`. It parses back to `time`. */
export function exactDuration(time: number): string {
  const [scale, unit] = largestUnit(time);
  const rest = time % scale;
  const fraction = String(scale + rest)
    .slice(1)
    .replace(/0+$/, '');
  return `${(time - rest) / scale}${fraction && '.'}${fraction}${unit}`;
}
