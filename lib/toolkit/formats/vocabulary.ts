// The names that courses, papers and other tools give to a task's fields.

import { unitScale } from '../../core/duration.js';
import { PARAM_KEYS } from '../../core/params.js';
import { TASK_KEYS } from '../../core/task.js';
import type { ReadOptions } from './options.js';

export type Field = (typeof TASK_KEYS)[number];

/**
 * How sure a name is of its field. The user has said what a `given` one is, and `own` is our name. `cost` is a job's
 * execution time, which is the runtime unless that has a column too. `weak` could mean something else, so it yields to any other.
 */
export const STRENGTHS = ['given', 'own', 'usual', 'cost', 'weak'] as const;
type Strength = (typeof STRENGTHS)[number];

export interface Column {
  field: Field;
  strength: Strength;
  /** The unit of the column's bare numbers. */
  unit?: string;
  /** Set if the unit may be no unit at all, as the s of a server's Q_s. */
  doubtful?: boolean;
}

export const TIME_FIELDS: readonly Field[] = [...PARAM_KEYS, 'work', 'interval', 'arrivals', 'offset'];

const SYNONYMS: [Field, Strength, string][] = [
  ['name', 'own', 'task, task name'],
  ['name', 'weak', 'id, task id, task no, task number, tasks, no, i, τ, tau'],
  ['name', 'weak', 'thread, thread name, process, process id, job, label'],
  ['runtime', 'usual', 'budget, max budget, dl runtime, sched runtime, max runtime'],
  ['runtime', 'cost', 'wcet, worst case execution time, execution time, exec time, max execution time'],
  ['runtime', 'cost', 'computation time, worst case computation time, compute time, processing time'],
  ['runtime', 'cost', 'execution cost, execution, burst time, cpu time'],
  ['runtime', 'weak', 'c, q, e, et, cost, exec, computation, capacity, burst'],
  ['period', 'usual', 'dl period, sched period, task period, time period, inter arrival time, inter arrival'],
  ['period', 'usual', 'min inter arrival time, minimum inter arrival time'],
  ['period', 'usual', 'min inter arrival, minimum inter arrival'],
  ['period', 'weak', 't, p, mit, cycle time, rate, frequency, freq'],
  ['deadline', 'usual', 'relative deadline, rel deadline, deadline relative, deadline rel'],
  ['deadline', 'usual', 'task deadline, dl deadline, sched deadline'],
  ['deadline', 'weak', 'd, dl, ddl, due'],
  ['offset', 'weak', 'o, φ, phi, phase, release, release time, first release, release offset'],
  ['offset', 'weak', 'arrival, arrival time, activation, activation date'],
  ['affinity', 'usual', 'cpu affinity, cpu list, cpuset, cpus allowed'],
  ['affinity', 'weak', 'cpu, cpus, cpu id, core, cores, core id, processor, processors, processor id'],
];

/** Only letters and digits count, so `runtime_us`, `Run Time (µs)` and `runtimeUs` are one header. */
export const squash = (header: string): string => wordsOf(header).join('');

export function wordsOf(header: string): string[] {
  const text = header.slice(0, 100).normalize('NFKC').toLowerCase();
  return text.match(/[\p{L}\p{N}]+/gu) ?? [];
}

/** The key that a file has its tasks under. */
export const tasksKeyAmong = (keys: readonly string[]): string =>
  keys.includes('tasks') ? 'tasks' : (keys.find((key) => /^task(s|set)$/.test(squash(key))) ?? 'tasks');

export const isRateUnit = (word: string): boolean => /^k?hz$/.test(word);

const NAMES = new Map<string, Column>([
  ...TASK_KEYS.map((field): [string, Column] => [squash(field), { field, strength: 'own' }]),
  ...SYNONYMS.flatMap(([field, strength, names]) =>
    names.split(',').map((name): [string, Column] => [squash(name), { field, strength }]),
  ),
]);

/** The index of a paper's Cᵢ or T_k. */
const SUBSCRIPT = /^[ijkn]$/;
/** A paper's letter beside a name, as in `Period (T)`. */
const SYMBOL = /^[cdeopqtφτ][ijkn]?$/u;
/** A word in brackets or after "in" is meant as a unit. Any other may be a subscript. */
const STATED_UNIT = /[([]\s*\p{L}+\s*[)\]]\W*$|[\s_]in[\s_]\p{L}+\W*$/u;

function byName(words: readonly string[]): Column | undefined {
  const kept = words.filter((word, at) => at === 0 || !SUBSCRIPT.test(word));
  const joined = kept.join('');
  const subscripted = SYMBOL.test(joined) || /^wcet[ijkn]$/.test(joined);
  const whole = NAMES.get(joined) ?? (subscripted ? NAMES.get(joined.slice(0, -1)) : undefined);
  if (whole) return whole;
  // As in C_max and Period_min. Those are the worst cases, and C_min is not.
  if (/^([ce]max|([tp]|period|interval)min)$/.test(joined)) return NAMES.get(joined.slice(0, -3));
  const named = kept.filter((word) => !SYMBOL.test(word));
  // As in "Worst-case execution time (WCET)".
  const column = NAMES.get(named.join('')) ?? NAMES.get(named.join(' ').replace(/ wcet$| /g, ''));
  // The P of P_due is a probability. Only T may stand for any time.
  const first = SYMBOL.test(kept[0]) && kept[0][0] !== 't' ? NAMES.get(kept[0][0]) : undefined;
  return first && first.field !== column?.field ? undefined : column;
}

/** The unit that is a header's last word. Unless it is stated, "min" is a minimum. */
function unitOf(header: string): Pick<Column, 'unit' | 'doubtful'> | undefined {
  const unit = wordsOf(header).at(-1) ?? '';
  const stated = STATED_UNIT.test(header.slice(0, 100));
  if (unit === 'min' ? !stated : !unitScale(unit) && !isRateUnit(unit)) return undefined;
  return { unit, doubtful: unit === 'min' || (unit.length === 1 && !stated) };
}

/** A unit that is joined to a long name, as in `runtimeUs`. */
function byJoinedUnit(header: string): Column | undefined {
  const text = squash(header);
  for (const [name, column] of NAMES) {
    const unit = name.length > 3 && text.startsWith(name) ? text.slice(name.length).replace(/^in/, '') : '';
    if (!TIME_FIELDS.includes(column.field) || !unitScale(unit) || text === `${name}min`) continue;
    // "Periods" is a plural, and not a period in seconds.
    const isPlural = unit === 's' && /\p{Ll}s\s*$|\p{Lu}S\s*$/u.test(header.slice(0, 100));
    return isPlural ? column : { ...column, unit, doubtful: unit.length === 1 };
  }
  return undefined;
}

export function columnOf(header: string): Column | null {
  if (header.includes('%')) return null;
  // Abstract units say nothing, so the numbers stay bare.
  const text = header.slice(0, 100).replace(/[_\s([]+(in\s+)?(ticks?|(time[_\s])?units?)[\s)\]]*$/i, '');
  const words = wordsOf(text);
  const unit = unitOf(text);
  const plain = unit?.unit === 'min' && words[0].length > 1 ? undefined : byName(words);
  if (plain || !unit) return plain ?? byJoinedUnit(header) ?? null;
  const column = byName(words.slice(0, words.at(-2) === 'in' ? -2 : -1));
  return column && TIME_FIELDS.includes(column.field)
    ? { ...column, ...unit }
    : (byJoinedUnit(header) ?? null);
}

/** The same, unless the user has said what `header` is. Null if that is 'ignore'. */
export function givenColumnOf(header: string, { columns = {}, unit }: ReadOptions): Column | null {
  if (!Object.hasOwn(columns, header)) return columnOf(header);
  const column = columnOf(columns[header]);
  const own = unitOf(header);
  return (
    column && {
      field: column.field,
      strength: 'given',
      unit: column.unit ?? (own?.doubtful && unit ? unit : own?.unit),
    }
  );
}
