// Finds the table in a CSV file, among titles, remarks, units and totals.

import { parse } from 'csv-parse/sync';
import { unitScale } from '../../../core/duration.js';
import { MAX_TASKS } from '../../../core/task.js';
import { show } from '../../../core/text.js';
import { quantityOf } from '../number.js';
import type { Source } from '../source.js';
import { columnOf, givenColumnOf, isRateUnit, squash, TIME_FIELDS } from '../vocabulary.js';

const DELIMITERS = [',', ';', '\t', '|'];
/** Spaces between cells, but not those before a unit or a bracket. */
const SPACES = /(?<=\S) +(?![ ([]|([nuµμm]?s|k?Hz)( |$))/gm;
const TOTAL = /^(grand )?totals?:?$/i;
const MAX_TITLE_LINES = 100;
const MAX_HEADER_LENGTH = 100_000;

export interface Header {
  line: number;
  offset: number;
  delimiter: string;
}

const isTime = ({ options }: Source, title = ''): boolean =>
  TIME_FIELDS.includes(givenColumnOf(title, options)?.field ?? 'name');

const unquoted = (cell: string): string => cell.trim().replace(/^"(.*)"$/, '$1');

/** Cells that spaces separate are read as if tabs did. */
const withTabs = (text: string, delimiter: string): [text: string, delimiter: string] =>
  delimiter === ' ' ? [text.replace(SPACES, '\t'), '\t'] : [text, delimiter];

export interface Row {
  cells: string[];
  line: number;
}

/** The first line that names two or more fields in cells of their own. */
export function findHeader(source: Source, delimiters = DELIMITERS): Header | null {
  let offset = 0;
  for (const [at, line] of source.text.split('\n', MAX_TITLE_LINES).entries()) {
    const knownBy = (by: string): string[] => {
      const [text, delimiter] = withTabs(line.slice(0, MAX_HEADER_LENGTH), by);
      return text.split(delimiter, 1000).filter((cell) => givenColumnOf(unquoted(cell), source.options));
    };
    const delimiter = delimiters.reduce((best, next) =>
      knownBy(next).length > knownBy(best).length ? next : best,
    );
    // A title such as "Tasks, CPU" has two such names too, so one of them must be that of a time.
    const known = knownBy(delimiter);
    if (known.length >= 2 && known.some((cell) => isTime(source, unquoted(cell))))
      return { line: at + 1, offset, delimiter };
    offset += line.length + 1;
  }
  return null;
}

function readRows(source: Source, { line, offset, ...header }: Header): Row[] {
  const [text, delimiter] = withTabs(source.text.slice(offset), header.delimiter);
  const rows: Row[] = [];
  const keep = (record: string[], { lines }: { lines: number }): null => {
    const cells = record.map((cell) => cell.replace(/[\u200b\ufeff]/g, '').trim());
    const comment =
      rows.length > 0 && cells[0].startsWith('#') && !cells.slice(1).some((cell) => quantityOf(cell));
    if (cells.some(Boolean) && !comment)
      rows.push({ cells, line: line + lines - record.join('').split('\n').length });
    return null;
  };
  const lenient = { relax_column_count: true, relax_quotes: true, skip_empty_lines: true };
  try {
    // Trimming would swallow the tabs around an empty cell.
    parse(text, { ...lenient, delimiter, record_delimiter: '\n', trim: delimiter !== '\t', on_record: keep });
  } catch (error) {
    const after = rows.at(-1)?.line ?? line - 1;
    const [cause] = (error as Error).message.split(':');
    throw source.fatal(after + 1, `This is not valid CSV (${cause}). Check the double quotes from here on.`);
  }
  const extra = rows[MAX_TASKS + 1];
  if (extra)
    throw source.fatal(
      extra.line,
      `There are ${rows.length - 1} tasks, but the limit is ${MAX_TASKS}. Use fewer.`,
    );
  return rows;
}

/** Moves a row of units below the header into it, and returns the other rows. */
function takeUnits(source: Source, titles: Row, rows: Row[]): Row[] {
  const units = rows[0]?.cells.map(squash) ?? [];
  const timed = (at: number): boolean => isTime(source, titles.cells[at]);
  const isUnit = (word: string): boolean => unitScale(word) !== undefined || isRateUnit(word);
  const onlyUnits = units.every((unit, at) => !timed(at) || unit === '' || isUnit(unit));
  if (!onlyUnits || !rows[0]?.cells.some((cell, at) => cell && timed(at))) return rows;
  for (const [at, unit] of units.entries()) {
    const own = columnOf(titles.cells[at] ?? '')?.unit;
    const isStated = own !== undefined && (unitScale(own) ?? own) === (unitScale(unit) ?? unit);
    // The cell "/s" is a rate, and not seconds.
    const written = rows[0].cells[at].includes('/') ? `/${unit}` : unit;
    if (timed(at) && isUnit(unit) && !isStated) titles.cells[at] += ` (${written})`;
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
    `The row ${show(last.cells[0])} is left out as a total. If it is a task, rename it.`,
  );
  return rows.slice(0, -1);
}

/** The header, and the rows that are tasks. */
export function readTable(source: Source, header: Header): { titles: Row; rows: Row[] } {
  const [titles, ...body] = readRows(source, header);
  const rows = withoutTotals(source, titles, takeUnits(source, titles, body));
  if (rows.length === 0)
    throw source.fatal(header.line, 'There is no task below this header. Add a row for each.');
  return { titles, rows };
}
