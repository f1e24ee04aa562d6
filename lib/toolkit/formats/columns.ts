// Decides what each column of a table is, and each key of a task. One that could change the verdict is either read or refused.
import { unitScale } from '../../core/duration.js';
import { didYouMean, show, showList } from '../../core/text.js';
import { quantityOf } from './number.js';
import type { Source } from './source.js';
import { type Column, givenColumnOf, STRENGTHS, squash, wordsOf } from './vocabulary.js';

/** These describe a task, and change nothing about its worst case under EDF. */
const HARMLESS = /^(bcet|acet|bestcase|average|avg|mean|minexec|minimumexec|utili[sz]ation|density)/;
/** The model has no place for these, so they must be empty or zero. */
const UNSUPPORTED =
  /^(j|b)[ijkn]?(ms|us|ns|μs)?$|jitter|blocking|suspension|criticalsection|resources?$|preced|predecessor|dependenc|dependson|nonpreempt|overhead/;
/** How many copies of the task there are. */
const COPIES = /^(count|instances?|copies|quantity|qty)$/;
const FIELD_WORDS = /deadline|period|runtime|wcet|budget|affinity|executiontime|exectime|interarrival/;
const SHORT_FIELD_WORDS = ['work', 'interval', 'arrivals', 'offset'];
const LONG_FIELDS =
  'runtime deadline period interval arrivals offset reclaim catchUp jobCount affinity'.split(' ');

export interface Heading {
  title: string;
  /** What a message calls it, and where it is. */
  label: string;
  line: number;
  /** Those that are not empty. */
  cells(): string[];
}

export interface TitledColumn extends Column, Heading {}

/** Why a column that is no field cannot be passed over, if it cannot. */
function objection({ title, cells }: Heading): string | false {
  const text = squash(title);
  const words = wordsOf(title);
  if (HARMLESS.test(text)) return false;
  if (UNSUPPORTED.test(text))
    return (
      !cells().every((cell) => /^(0+([.,]0*)?\s*\p{L}*|-|no|none|false|\[\])$/iu.test(cell)) &&
      'can change the verdict, and the model has no place for it. Allow for it in the runtime or the deadline.'
    );
  if (COPIES.test(text))
    return cells().some((cell) => cell !== '1') && 'looks like a number of copies. Give each task a row.';
  const held = FIELD_WORDS.exec(text)?.[0] ?? SHORT_FIELD_WORDS.find((word) => words.includes(word));
  if (held) return `is not a known field, but has ${show(held)} in its name.`;
  const advice = didYouMean(words[0] ?? '', LONG_FIELDS);
  return advice.startsWith('Did') && `is not a known field. ${advice}`;
}

/** A weak name counts only over cells that fit it. A rate needs its Hz, and "CPU" may as well hold "40%". */
function fits({ field, strength, unit, title, cells }: TitledColumn): boolean {
  if (strength !== 'weak' || field === 'name') return true;
  if (field === 'affinity') return !cells().every((cell) => cell.endsWith('%'));
  if (/^(rate|freq)/.test(squash(title)))
    return /hz/.test(unit ?? '') || cells().some((cell) => /hz$/i.test(cell));
  return field !== 'offset' || cells().some((cell) => quantityOf(cell));
}

/** Beside a T, a P is a priority. */
const rank = ({ strength, title }: TitledColumn): number =>
  STRENGTHS.indexOf(strength) + (strength === 'weak' && /^p[ijkn]?$/.test(squash(title)) ? 0.5 : 0);

/** As T₁, T₂ or 1, 2. Some books call the task T, and its period p. */
const holdsNames = ({ strength, cells }: TitledColumn): boolean =>
  strength === 'weak' &&
  cells().every((cell, at, [first]) => !quantityOf(cell) || (+first < 2 && +cell === +first + at));

/** Each has the unit of its bare numbers, if there is one. Null for a column that is left out. */
export function readColumns(source: Source, headings: readonly Heading[]): (TitledColumn | null)[] {
  const { options } = source;
  const settle = ({ title }: Heading): string =>
    `Say what it is, as in --column ${show(`${title}=FIELD`)}, where FIELD may have a unit, or be ignore.`;
  const named = headings.map((heading) => {
    const column = givenColumnOf(heading.title, options);
    return column && { ...heading, ...column };
  });
  const holders = new Map<string, TitledColumn>();
  for (const column of named.flatMap((it) => (it && fits(it) ? it : [])).sort((a, b) => rank(a) - rank(b))) {
    const { field, strength, title, line } = column;
    const other = holders.get(field);
    const isJobCost = strength === 'cost' || (field === 'runtime' && /^[ce][ijkn]?$/.test(wordsOf(title)[0]));
    if (!other) holders.set(field, column);
    else if (isJobCost && other.strength !== 'cost' && rank(other) < rank(column) && !holders.has('work'))
      holders.set('work', Object.assign(column, { field: 'work' }));
    else if (other.strength === 'given' ? strength !== 'given' : field === 'name') continue;
    else if (strength !== 'weak' || rank(other) === rank(column) || holdsNames(other))
      source.fail(line, `Two columns give the ${field}: ${showList([other.title, title])}. ${settle(other)}`);
  }

  return headings.map((heading, at) => {
    const { title, label, line, cells } = heading;
    const column = named[at];
    if (!column || holders.get(column.field) !== column) {
      const why = !column && !Object.hasOwn(options.columns ?? {}, title) && objection(heading);
      if (why) source.fail(line, `${label} ${why} ${settle(heading)}`);
      else if (title !== '' || cells().length > 0) source.leaveOut(title, line, cells().some(quantityOf));
      return null;
    }
    if (column.doubtful && options.unit && unitScale(options.unit) !== unitScale(column.unit ?? ''))
      source.fail(line, `${label} is ambiguous, since --unit is ${options.unit}. ${settle(heading)}`);
    source.columns.set(title, { field: column.field, unit: column.unit });
    return { ...column, unit: column.unit ?? options.unit };
  });
}
