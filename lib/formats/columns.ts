// Decides what each column of a table is. One that could change the verdict is either read or refused.

import { didYouMean, show } from '../core/text.js';
import type { Row } from './csv/table.js';
import { quantityOf } from './number.js';
import type { Source } from './source.js';
import { type Column, columnOf, type Field, type Strength, squash, wordsOf } from './vocabulary.js';

/** These describe a task, and change nothing about its worst case under EDF. */
const HARMLESS = /^(bcet|acet|bestcase|average|avg|mean|minexec|minimumexec|utili[sz]ation|density)/;
/** The model has no place for these, so they must be empty or zero. */
const UNSUPPORTED =
  /^(j|b)[ijkn]?(ms|us|ns|μs)?$|jitter|blocking|suspension|criticalsection|resources?$|preced|predecessor|dependenc|dependson|nonpreempt|overhead/;
/** How many copies of the task there are. */
const COPIES = /^(count|instances?|copies|quantity|qty)$/;
const FIELD_WORDS = /deadline|period|runtime|wcet|budget|affinity|executiontime|exectime|interarrival/;
const SHORT_FIELD_WORDS = ['work', 'interval', 'arrivals', 'offset'];
const STRENGTHS: Strength[] = ['own', 'usual', 'cost', 'weak'];

export interface TitledColumn extends Column {
  title: string;
}

/** Why a column that is no field cannot be passed over, if it cannot. */
function objection(title: string, cells: readonly string[]): string | null {
  const [text, words] = [squash(title), wordsOf(title)];
  if (HARMLESS.test(text)) return null;
  if (UNSUPPORTED.test(text)) {
    const empty = cells.every((cell) => /^(0+([.,]0*)?\s*\p{L}*|-|no|none|false)$/iu.test(cell));
    return empty
      ? null
      : 'can change the verdict, and the model has no place for it. Allow for it in the runtime or the deadline, and remove the column.';
  }
  if (COPIES.test(text))
    return cells.every((cell) => cell === '1')
      ? null
      : 'looks like a number of copies. Give each task a row, and remove the column.';
  const held = FIELD_WORDS.exec(text)?.[0] ?? SHORT_FIELD_WORDS.find((word) => words.includes(word));
  if (held)
    return `is not a known field, but has ${show(held)} in its name. If it is that field, name it as in 'deadline (ms)', with ns, us, ms or s. If not, remove or rename it.`;
  const advice = didYouMean(words[0] ?? '', [
    'runtime',
    'deadline',
    'period',
    'interval',
    'arrivals',
    'offset',
    'reclaim',
    'catchUp',
    'affinity',
  ]);
  return advice.startsWith('Did') ? `is not a known field. ${advice}` : null;
}

/** A weak name counts only over cells that fit it. A rate needs its Hz, and "CPU" may as well hold "40%". */
function fits({ field, strength, unit }: Column, title: string, cells: readonly string[]): boolean {
  if (strength !== 'weak' || field === 'name') return true;
  if (field === 'affinity') return !cells.every((cell) => cell.endsWith('%'));
  if (/^(rate|freq)/.test(squash(title)))
    return /hz/.test(unit ?? '') || cells.some((cell) => /hz$/i.test(cell));
  return field !== 'offset' || cells.some((cell) => quantityOf(cell));
}

export function readColumns(source: Source, header: Row, rows: readonly Row[]): (TitledColumn | null)[] {
  const cellsAt = (at: number): string[] => rows.flatMap(({ cells }) => cells[at] || []);
  const candidates = header.cells.flatMap((title, at) => {
    const column = columnOf(title);
    return column && fits(column, title, cellsAt(at)) ? { ...column, title, at } : [];
  });
  // Beside a T, a P is a priority.
  const rank = ({ strength, title }: TitledColumn): number =>
    STRENGTHS.indexOf(strength) + (/^p[ijkn]?$/.test(squash(title)) ? 0.5 : 0);
  const columns: (TitledColumn | null)[] = header.cells.map(() => null);
  const holder = (field: Field): TitledColumn | undefined =>
    columns.find((column) => column?.field === field) ?? undefined;
  for (const column of candidates.toSorted((a, b) => rank(a) - rank(b))) {
    const other = holder(column.field);
    const isJobCost =
      column.strength === 'cost' ||
      (column.field === 'runtime' && /^[ce][ijkn]?$/.test(wordsOf(column.title)[0]));
    if (!other) columns[column.at] = column;
    else if (isJobCost && other.strength !== 'cost' && rank(other) < rank(column) && !holder('work'))
      columns[column.at] = { ...column, field: 'work' };
    else if (column.field !== 'name' && (column.strength !== 'weak' || rank(other) === rank(column)))
      source.fail(
        header.line,
        `Two columns give the ${column.field}: ${show(other.title)} and ${show(column.title)}. Keep one.`,
      );
  }

  for (const [at, title] of header.cells.entries()) {
    if (columns[at] || (title === '' && cellsAt(at).length === 0)) continue;
    const why = columnOf(title) ? null : objection(title, cellsAt(at));
    if (why) source.fail(header.line, `The column ${show(title)} ${why}`);
    else source.warn(header.line, `Column ${at + 1}, ${show(title)}, is not a task field, and is ignored.`);
  }
  source.finish();
  return columns;
}

/** Once for the table, and not once for each row. `unsized` tasks may have `work` in place of a runtime. */
export function checkNeededColumns(
  source: Source,
  header: Row,
  columns: readonly (Column | null)[],
  unsized: boolean,
): void {
  const has = (...fields: Field[]): boolean =>
    columns.some((column) => column && fields.includes(column.field));
  const missing = (what: string): void =>
    source.fail(
      header.line,
      `No column gives the ${what}. The header has ${header.cells.filter(Boolean).slice(0, 20).map(show).join(', ')}.`,
    );
  if (!has('runtime') && !(unsized && has('work'))) missing('runtime (also called WCET, C or budget)');
  if (!has('period', 'deadline') && !(unsized && has('interval', 'arrivals')))
    missing('period (also called T)');
  else if (!has('period', 'interval', 'arrivals'))
    source.warn(header.line, 'No column gives the period, so it is taken to equal the deadline.');
}
