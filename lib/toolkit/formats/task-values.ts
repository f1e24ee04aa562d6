// Brings the values of a JSON, YAML or CSV file into the form that the API takes.

import { type Fields, isFields, pathName } from '../../core/check.js';
import { readCpuList } from '../../core/cpu-list.js';
import { formatDuration, MS } from '../../core/duration.js';
import type { Path } from '../../core/errors.js';
import type { Document, Source } from './source.js';

const FLAGS = new Map([
  ...['true', 'yes', 'y', 'on', '1'].map((word) => [word, true] as const),
  ...['false', 'no', 'n', 'off', '0'].map((word) => [word, false] as const),
]);

/** A value as people type it: a flag as yes or no, a count in quotes, a keyword in capitals, CPUs as 0-3. */
function respelled(key: string, field: unknown): unknown {
  const text = typeof field === 'object' ? '' : String(field).trim().toLowerCase();
  // pandas writes 2 as 2.0 in a column that has an empty cell.
  const word = text.replace(/^(\d+)\.0$/, '$1');
  if (key === 'reclaim' || key === 'catchUp') return FLAGS.get(word) ?? field;
  if (key === 'version' || key === 'cpus' || key === 'jobCount')
    return /^\d+$/.test(word) ? Number(word) : field;
  if (key === 'affinity') return readCpuList(word.replace(/[[\]{}]|(cpu|core)[\s_]*/g, '')) ?? field;
  return key === 'work' && word === 'forever' ? word : field;
}

/** An empty field is one that was left out. */
export function respell(value: unknown): unknown {
  if (!isFields(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, field]) => [key, respelled(key, field) ?? undefined]),
  );
}

export const isBare = (value: unknown): boolean =>
  typeof value === 'number' || (typeof value === 'string' && /^\s*[\d.]+\s*$/.test(value));

/** `value` with `unit` after each bare number in it, however deep. A seed is no time. */
export function withUnit(value: unknown, unit: string): unknown {
  if (isBare(value)) return `${String(value).trim()}${unit}`;
  if (Array.isArray(value)) return value.map((item) => withUnit(item, unit));
  if (!isFields(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, field]) => [key, key === 'seed' ? field : withUnit(field, unit)]),
  );
}

/** What to tell someone whose bare `number` was read as nanoseconds. */
export function offerUnits(number: unknown): string {
  return `A bare number is nanoseconds. For another unit, give --unit us, --unit ms or --unit s, or write '${number}us', '${number}ms' or '${number}s'.`;
}

function* timesIn(value: unknown, path: Path): Generator<[Path, unknown]> {
  if (typeof value !== 'object' || value === null) return yield [path, value];
  for (const [key, inner] of Array.isArray(value) ? value.entries() : Object.entries(value))
    if (!/^(seed|name|affinity|jobCount|version|cpus)$/.test(String(key)))
      yield* timesIn(inner, [...path, key]);
}

/** For a bare time that was probably not meant as nanoseconds: one beside times with units, or a period or a run below a millisecond. */
export function warnOfBareTime(source: Source, { value, lineOf }: Document): void {
  const times = [...timesIn(value, [])];
  const spacing = (at: unknown): string =>
    (value as { tasks: Fields[] }).tasks[at as number]?.period ? 'period' : 'deadline';
  const bare = times.filter((it): it is [Path, number] => typeof it[1] === 'number' && it[1] > 0);
  const short = bare.find(
    ([path, time]) => time < MS && (path[0] === 'duration' || path[2] === spacing(path[1])),
  );
  const [path, time] = short ?? bare[0] ?? [];
  if (short || (path && times.some(([, it]) => typeof it === 'string' && /\d\s*\p{L}+$/u.test(it))))
    source.warn(lineOf(path), `${pathName(path)} is read as ${formatDuration(time)}. ${offerUnits(time)}`);
}
