import { exactDuration, HOUR, readDuration, readPeriod } from './duration.js';
import { badInputs, type Path, type Problem } from './errors.js';
import { didYouMean, printable, show } from './text.js';

export type Fields = Readonly<Record<string, unknown>>;

type Cause = Pick<Problem, 'kind' | 'number'>;

export function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function pathName(path: Path): string {
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${printable(step)}`));
  return steps.join('').replace(/^\./, '');
}

/** The advice for a time that is too small because the user thought in milliseconds. */
export function unitHint(value: unknown): string {
  if (typeof value !== 'number' && typeof value !== 'bigint') return '';
  return value > 0 ? ` Numbers are nanoseconds: for milliseconds, write '${value}ms'.` : '';
}

const MINUTE = HOUR / 60;
const YEAR = 365 * 24 * HOUR;
const DAY_IN_MS = 86_400_000;
const HOW_TO_WRITE_INSTANTS =
  ' For one second from now, write process.hrtime.bigint() + 1_000_000_000n.' +
  ' For a Date, add BigInt(date.getTime() - Date.now()) * 1_000_000n, which is right to a millisecond.';

let warnedOfDate = false;

function warnOfDate(label: string, value: bigint): void {
  if (warnedOfDate) return;
  warnedOfDate = true;
  process.emitWarning(
    `${label} is ${show(value)}, which looks like Date.now(), but is read on the clock of process.hrtime.bigint().${HOW_TO_WRITE_INSTANTS}`,
  );
}

/**
 * Checks one value of a caller's input, and gathers every problem so that one error lists them all.
 * A reader returns a placeholder for a bad value (NaN for numbers, so that it fails no later
 * comparison); `finish` throws before anything can use it.
 */
export class Check {
  constructor(
    readonly value: unknown,
    readonly path: Path = [],
    readonly problems: Problem[] = [],
    private readonly rootLabel?: string,
  ) {}

  private get label(): string {
    return this.rootLabel ?? pathName(this.path);
  }

  /** The root of an argument. Its fields are named without it: `runtime`, not `options.runtime`. */
  static of(value: unknown, label: string, beside?: Check): Check {
    return new Check(value, [], beside?.problems, label);
  }

  get given(): boolean {
    return this.value !== undefined;
  }

  at(key: string | number): Check {
    const parent = typeof this.value === 'object' ? (this.value as Fields | null) : undefined;
    return new Check(parent?.[key], [...this.path, key], this.problems);
  }

  /** Records a problem, as "NAME is VALUE, but `complaint`". */
  fail(complaint: string, advice = '', cause: Cause = this.given ? {} : { kind: 'missing' }): void {
    this.note(
      `${this.label} is ${this.given ? show(this.value) : 'missing'}, but ${complaint}.${advice}`,
      cause,
    );
  }

  /** The same where `time` is too short. If that is a bare number, the user may have thought in another unit. */
  failAsTooShort(complaint: string, time: Check = this): void {
    const hint = unitHint(time.value);
    this.fail(complaint, hint, hint ? { kind: 'bare-number', number: Number(time.value) } : {});
  }

  note(message: string, cause: Cause = {}): void {
    this.problems.push({ path: this.path, message, ...cause });
  }

  /** An object whose keys are all among `known`. */
  object(known: readonly string[]): boolean {
    if (!isFields(this.value)) {
      this.fail(`must be an object with fields among ${known.join(', ')}`);
      return false;
    }
    for (const key of Object.keys(this.value)) {
      if (known.includes(key)) continue;
      const field = this.at(key);
      field.note(`${field.label} is not a known field. ${didYouMean(key, known)}`, { kind: 'unknown' });
    }
    return true;
  }

  private items(min: number, max: number, noun: string): readonly unknown[] {
    if (!Array.isArray(this.value) || this.value.length < min) {
      this.fail(`must be a list of ${min > 0 ? `${min} or more ` : ''}${noun}`);
    } else if (this.value.length > max) {
      this.note(`${this.label} has ${this.value.length} ${noun}, but the limit is ${max}. Use fewer.`);
    } else {
      return this.value;
    }
    return [];
  }

  list(min: number, max: number, noun: string): Check[] {
    return Array.from(this.items(min, max, noun), (_, index) => this.at(index));
  }

  /** A list of times up to `longest`. A recording has many thousands, so one that is plainly right gets no `Check`. */
  times(min: number, max: number, noun: string, longest: number): number[] {
    const times = [...this.items(min, max, noun)];
    for (let at = 0; at < times.length; at++) {
      const time = times[at] as number;
      if (!(Number.isInteger(time) && time > 0 && time <= longest)) times[at] = this.at(at).time(0, longest);
    }
    return times as number[];
  }

  /** Nanoseconds, with any fraction kept. */
  exactTime(min = 0, max = Number.MAX_SAFE_INTEGER, read = readDuration): number {
    const time = read(this.value);
    if (typeof time === 'string') this.fail(time);
    else if (time < min) this.failAsTooShort(`must be at least ${exactDuration(min)}`);
    else if (time > max) this.fail(`must be at most ${exactDuration(max)}`);
    else return time;
    return Number.NaN;
  }

  time(min?: number, max?: number): number {
    return Math.round(this.exactTime(min, max));
  }

  /** A time that may also be given as a rate. */
  period(min?: number, max?: number): number {
    return Math.round(this.exactTime(min, max, readPeriod));
  }

  /** A point in time, on the clock of `process.hrtime.bigint()`. */
  instant(): bigint {
    const { value } = this;
    if (typeof value !== 'bigint') {
      this.fail('must be a bigint on the clock of process.hrtime.bigint()', HOW_TO_WRITE_INSTANTS);
      return 0n;
    }
    const ahead = Number(value - process.hrtime.bigint());
    if (ahead > YEAR)
      this.fail('that is over a year ahead on the clock of process.hrtime.bigint()', HOW_TO_WRITE_INSTANTS);
    // This is also a true time half an hour after booting, so it cannot be refused.
    else if (Math.abs(ahead) > MINUTE && Math.abs(Number(value) - Date.now()) < DAY_IN_MS)
      warnOfDate(this.label, value);
    return value;
  }

  number(min: number, max: number): number {
    if (typeof this.value === 'number' && this.value >= min && this.value <= max) return this.value;
    this.fail(`must be a number from ${min} to ${max}`);
    return Number.NaN;
  }

  integer(min: number, max: number): number {
    const value = this.value as number;
    if (Number.isInteger(value) && value >= min && value <= max) return value;
    this.fail(`must be a whole number from ${min} to ${max}`);
    return Number.NaN;
  }

  flag(fallback: boolean): boolean {
    if (typeof this.value === 'boolean') return this.value;
    if (this.given) this.fail('must be true or false');
    return fallback;
  }

  /** One of `choices`, the first by default. */
  choice<T extends string>(choices: readonly T[]): T {
    if (choices.includes(this.value as T)) return this.value as T;
    if (this.given) this.fail(`must be one of ${choices.map(show).join(', ')}`);
    return choices[0];
  }

  callback<T>(): T | undefined {
    if (typeof this.value === 'function') return this.value as T;
    if (this.given) this.fail('must be a function');
    return undefined;
  }

  signal(): AbortSignal | undefined {
    if (this.value instanceof AbortSignal) return this.value;
    if (this.given) this.fail('must be an AbortSignal');
    return undefined;
  }

  /** What `read` makes of the value, or `fallback` if there is none. */
  or<T, F>(fallback: F, read: (check: Check) => T): T | F {
    return this.given ? read(this) : fallback;
  }

  finish(): void {
    if (this.problems.length > 0) throw badInputs(this.problems);
  }
}
