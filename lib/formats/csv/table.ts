// Finds the table in a CSV file, among titles, remarks, units and totals.

import { unitScale } from '../../core/duration.js';
import { MAX_TASKS } from '../../core/task.js';
import { show } from '../../core/text.js';
import { quantityOf } from '../number.js';
import type { Source } from '../source.js';
import { columnOf, squash, TIME_FIELDS } from '../vocabulary.js';
import { parse } from './parser.js';

const DELIMITERS = [',', ';', '\t', '|'];
const TOTAL = /^(grand )?totals?:?$/i;
const MAX_TITLE_LINES = 100;
const MAX_HEADER_LENGTH = 100_000;

export interface Header {
  line: number;
  offset: number;
  delimiter: string;
}

export interface Row {
  cells: string[];
  line: number;
}

/** The first line that names two or more fields in cells of their own. */
export function findHeader({ text }: Source): Header | null {
  let offset = 0;
  for (const [at, line] of text.split('\n', MAX_TITLE_LINES).entries()) {
    const cellsBy = (delimiter: string): string[] => line.slice(0, MAX_HEADER_LENGTH).split(delimiter, 1000);
    const known = (delimiter: string): number => cellsBy(delimiter).filter(columnOf).length;
    const delimiter = DELIMITERS.reduce((best, next) => (known(next) > known(best) ? next : best));
    // A title such as "Tasks, CPU" has two such names too, so one of them must be that of a time.
    const hasTime = cellsBy(delimiter).some((cell) => TIME_FIELDS.includes(columnOf(cell)?.field ?? 'name'));
    if (known(delimiter) >= 2 && hasTime) return { line: at + 1, offset, delimiter };
    offset += line.length + 1;
  }
  return null;
}

function readRows(source: Source, { line, offset, delimiter }: Header): Row[] {
  const rows: Row[] = [];
  const keep = (record: string[], { lines }: { lines: number }): null => {
    const cells = record.map((cell) => cell.replace(/[\u200b\ufeff]/g, '').trim());
    const comment =
      rows.length > 0 && cells[0].startsWith('#') && !cells.slice(1).some((cell) => quantityOf(cell));
    if (cells.some(Boolean) && !comment)
      rows.push({ cells, line: line + lines - record.join('').split('\n').length });
    return null;
  };
  const options = {
    delimiter,
    record_delimiter: '\n',
    relax_column_count: true,
    relax_quotes: true,
    skip_empty_lines: true,
  };
  try {
    // Trimming would swallow the tabs around an empty cell.
    parse(source.text.slice(offset), { ...options, trim: delimiter !== '\t', on_record: keep });
  } catch (error) {
    const after = rows.at(-1)?.line ?? line - 1;
    throw source.fatal(
      after + 1,
      `This is not valid CSV (${(error as Error).message.split(':')[0]}). Check the double quotes from here on.`,
    );
  }
  if (rows.length - 1 > MAX_TASKS) {
    throw source.fatal(
      rows[MAX_TASKS + 1].line,
      `There are ${rows.length - 1} tasks, but the limit is ${MAX_TASKS}. Use fewer.`,
    );
  }
  return rows;
}

/** Moves a row of units below the header into it, and returns the other rows. */
function takeUnits(titles: Row, rows: Row[]): Row[] {
  const units = rows[0]?.cells.map(squash) ?? [];
  const isTime = (at: number): boolean =>
    TIME_FIELDS.includes(columnOf(titles.cells[at] ?? '')?.field ?? 'name');
  const onlyUnits = units.every((unit, at) => !isTime(at) || unit === '' || unitScale(unit));
  if (!onlyUnits || !rows[0]?.cells.some((cell, at) => cell && isTime(at))) return rows;
  for (const [at, unit] of units.entries()) {
    const column = columnOf(titles.cells[at] ?? '');
    const stated = column?.unit && unitScale(column.unit) === unitScale(unit);
    if (isTime(at) && unitScale(unit) && !stated) titles.cells[at] += ` (${unit})`;
  }
  return rows.slice(1);
}

/** A spreadsheet's last row may add the others up. */
function withoutTotals(source: Source, titles: Row, rows: Row[]): Row[] {
  const last = rows.at(-1);
  const named = columnOf(titles.cells[0])?.field === 'name';
  if (!last || !named || rows.length < 2 || !TOTAL.test(last.cells[0])) return rows;
  source.warn(
    last.line,
    `The row ${show(last.cells[0])} is taken to be a total, and is ignored. If it is a task, rename it.`,
  );
  return rows.slice(0, -1);
}

/** The header, and the rows that are tasks. */
export function readTable(source: Source, header: Header): { titles: Row; rows: Row[] } {
  const [titles, ...body] = readRows(source, header);
  const rows = withoutTotals(source, titles, takeUnits(titles, body));
  if (rows.length === 0)
    throw source.fatal(header.line, 'There is no task below this header. Add a row for each.');
  return { titles, rows };
}
