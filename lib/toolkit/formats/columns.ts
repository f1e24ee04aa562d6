// Decides which field each column of a table gives, and each key of a task.
import { unitScale } from '../../core/duration.js';
import { quantityOf } from './number.js';
import { type Objection, refuse } from './objections.js';
import type { Source } from './source.js';
import { cellsOf, type Heading, refuseOrPassOver } from './unread.js';
import { type Column, givenColumnOf, STRENGTHS, squash, wordsOf } from './vocabulary.js';

export interface TitledColumn extends Column, Heading {}

/** A weak name counts only over cells that fit it: "CPU" may as well hold "40%", and "Phase" or "Rate" a word. */
function fits(column: TitledColumn): boolean {
  if (column.strength !== 'weak') return true;
  if (column.field === 'affinity') return !cellsOf(column).every((cell) => cell.endsWith('%'));
  const needsNumbers = column.field === 'offset' || isRate(column);
  return !needsNumbers || cellsOf(column).some((cell) => quantityOf(cell));
}

const isRate = ({ strength, title }: TitledColumn): boolean =>
  strength === 'weak' && /^(rate|freq)/.test(squash(title));

const isRateWithoutHz = (column: TitledColumn): boolean =>
  isRate(column) && !/hz/.test(column.unit ?? '') && !cellsOf(column).some((cell) => /hz$/i.test(cell));

/** A rate of 200 may be in Hz, or a time between jobs. So may one under "Rate (/s)". */
function isRateWithoutUnit(column: TitledColumn): boolean {
  const { unit, title } = column;
  if (!isRate(column) || /hz/.test(unit ?? '') || (unit && !title.includes('/'))) return false;
  return cellsOf(column).some((cell) => quantityOf(cell)?.unit === '');
}

/** Beside a T, a P is a priority. A rate that is not in Hz yields to both. */
function rank(column: TitledColumn): number {
  const { strength, title } = column;
  if (isRateWithoutHz(column)) return STRENGTHS.length;
  return STRENGTHS.indexOf(strength) + (strength === 'weak' && /^p[ijkn]?$/.test(squash(title)) ? 0.5 : 0);
}

/** As T₁, T₂ or 1, 2. Some books call the task T, and its period p. */
const holdsNames = (column: TitledColumn): boolean =>
  cellsOf(column).every((cell, at, [first]) => !quantityOf(cell) || (+first < 2 && +cell === +first + at));

/** Some books call a task's first release t. That is often 0, which no period is. */
const holdsReleases = (column: TitledColumn): boolean =>
  column.field === 'period' &&
  cellsOf(column).some((cell) => Number(quantityOf(cell)?.readings['.'] ?? 1) === 0);

/** Whether `column` is passed over in favour of `holder`, which gives the same field and ranks no lower. */
function yieldsTo(column: TitledColumn, holder: TitledColumn): boolean {
  if (holder.strength === 'given') return column.strength !== 'given';
  if (column.field === 'name' || isRateWithoutHz(column)) return true;
  const holderIsDoubtful = holder.strength === 'weak' && (holdsNames(holder) || holdsReleases(holder));
  return column.strength === 'weak' && rank(holder) < rank(column) && !holderIsDoubtful;
}

/** Beside a column for the budget, a job's cost is the work. */
function isWorkBeside(column: TitledColumn, holder: TitledColumn): boolean {
  const { field, strength, title } = column;
  const isCost = strength === 'cost' || (field === 'runtime' && /^[ce][ijkn]?$/.test(wordsOf(title)[0]));
  return isCost && holder.strength !== 'cost' && rank(holder) < rank(column);
}

/** The column that gives each field. */
function chooseHolders(source: Source, columns: readonly TitledColumn[]): Map<string, TitledColumn> {
  const holders = new Map<string, TitledColumn>();
  for (const column of columns.filter(fits).sort((a, b) => rank(a) - rank(b))) {
    const holder = holders.get(column.field);
    if (!holder) {
      holders.set(column.field, column);
    } else if (isWorkBeside(column, holder) && !holders.has('work')) {
      holders.set('work', Object.assign(column, { field: 'work' }));
    } else if (!yieldsTo(column, holder)) {
      const { field } = column;
      refuse(source, column, { kind: 'same-field', field, holder, holderMayBeOffset: holdsReleases(holder) });
    }
  }
  return holders;
}

const isZero = (cell: string): boolean => /^0+([.,]0*)?\s*\p{L}*$/u.test(cell);

/** `unit` is the one that the user gave for bare numbers. */
function objectionToCells(column: TitledColumn, unit: string | undefined): Objection | undefined {
  const cells = cellsOf(column);
  if (column.field === 'deadline' && cells.length > 0 && cells.every(isZero))
    return { kind: 'zero-deadlines' };
  if (isRateWithoutUnit(column)) return { kind: 'rate-or-period' };
  const disagrees = column.doubtful && unit && unitScale(unit) !== unitScale(column.unit ?? '');
  return disagrees ? { kind: 'two-units', unit } : undefined;
}

/** Each has the unit of its bare numbers, if there is one. Null for a column that is left out. */
export function readColumns(source: Source, headings: readonly Heading[]): (TitledColumn | null)[] {
  const named = headings.map((heading) => {
    const column = givenColumnOf(heading.title, source.options);
    return column && { ...heading, ...column };
  });
  const holders = chooseHolders(
    source,
    named.filter((column) => column !== null),
  );
  return headings.map((heading, at) => {
    const column = named[at];
    if (!column || holders.get(column.field) !== column) {
      if (heading.title !== '' || heading.values().length > 0) refuseOrPassOver(source, heading, 'task');
      return null;
    }
    refuse(source, column, objectionToCells(column, source.options.unit));
    source.columns.set(column.title, { field: column.field, unit: column.unit });
    return { ...column, unit: column.unit ?? source.options.unit };
  });
}
