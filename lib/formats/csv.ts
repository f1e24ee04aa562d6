// Our CSV and rt-audit's: a header row, and then a task per row.
import { parse } from 'csv-parse/sync';
import type { Path } from '../core/errors.js';
import { MAX_TASKS, TASK_KEYS } from '../core/task.js';
import { didYouMean, show } from '../core/text.js';
import { type Column, columnOf, squash, TIME_FIELDS } from './csv-header.js';
import { type DecimalMark, markShownBy, quantityOf } from './csv-number.js';
import type { Document, Source } from './source.js';

const DELIMITERS = [',', ';', '\t', '|'];
const MAX_TITLE_LINES = 100;
const MAX_HEADER_LENGTH = 100_000;

export interface Header {
  line: number;
  offset: number;
  delimiter: string;
}

interface Row {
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
    if (known(delimiter) >= 2) return { line: at + 1, offset, delimiter };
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

function readColumns(source: Source, header: Row, rows: readonly Row[]): (Column | null)[] {
  const seen = new Set<string>();
  const columns = header.cells.map((title, at) => {
    const column = columnOf(title);
    if (column && seen.has(column.field))
      source.fail(header.line, `Two columns give the ${column.field}. Keep one.`);
    if (column) seen.add(column.field);
    if (column || (title === '' && !rows.some(({ cells }) => cells[at]))) return column;
    // A column of remarks does no harm. A misspelt field would change the answer.
    const stem = TIME_FIELDS.find((field) => squash(title).startsWith(field));
    const advice = stem
      ? `For the ${stem}, write it as '${stem} (ms)', with ns, us, ms or s.`
      : didYouMean(/\p{L}*/u.exec(title)?.[0] ?? '', TASK_KEYS);
    const nearMiss = stem !== undefined || (advice.startsWith('Did') && !advice.includes("'name'"));
    if (nearMiss) source.fail(header.line, `The column ${show(title)} is not a known field. ${advice}`);
    else source.warn(header.line, `Column ${at + 1}, ${show(title)}, is not a task field, and is ignored.`);
    return null;
  });
  source.finish();
  return columns;
}

/** A spreadsheet would run a cell that starts with one of these, so the writer puts a quote before it. */
export const FORMULA = /^'*[=+\-@#]/;

class CellReader {
  constructor(
    private readonly source: Source,
    private readonly mark: DecimalMark | null,
    private readonly usual: DecimalMark | null,
  ) {}

  private time(cell: string, { field, unit }: Column, line: number): string {
    const quantity = quantityOf(cell.replace(/^'/, ''));
    if (!quantity) return cell;
    const { '.': point, ',': comma } = quantity.readings;
    const fail = (message: string): void => this.source.fail(line, `${field} is ${show(cell)}, ${message}`);
    const mark = this.mark ?? (this.usual && cell.includes(this.usual) ? this.usual : null);
    const ambiguous = point !== null && comma !== null && point !== comma;
    if (ambiguous && !mark) {
      fail(
        `which could be ${Number(point)} or ${Number(comma)}. Write it without a thousands separator, or give the decimal mark (--decimal).`,
      );
    }
    const number = ambiguous ? quantity.readings[mark ?? '.'] : (point ?? comma);
    if (number !== null && !quantity.unit && !unit && Number(number) !== 0) {
      fail(`with no unit. Add one, as in '${cell}ms', or put it in the header, as in '${field} (ms)'.`);
    }
    return number === null ? cell : number + (quantity.unit || unit || '');
  }

  private json(cell: string, { field }: Column, line: number): unknown {
    try {
      return JSON.parse(cell);
    } catch {
      this.source.fail(
        line,
        `${field} is ${show(cell)}, which is not valid JSON. Write it as in a JSON task file.`,
      );
      return undefined;
    }
  }

  read(cell: string, column: Column, line: number): unknown {
    const { field } = column;
    if (field === 'name') return FORMULA.test(cell) ? cell.replace(/^'/, '') : cell;
    if (!TIME_FIELDS.includes(field)) return cell;
    if (field === 'work' && cell.toLowerCase() === 'forever') return 'forever';
    if ((field === 'work' || field === 'arrivals') && /^[[{]/.test(cell)) {
      const bare = column.unit && /(?<!"seed"\s{0,9}:\s{0,9})(?<=[[:,]\s{0,9})[\d.]+\s*[\]},]/.test(cell);
      if (bare)
        this.source.fail(
          line,
          `${field} has a bare number in JSON, which is not in the column's unit. Write it as "1${column.unit}".`,
        );
      return this.json(cell, column, line);
    }
    if (field !== 'arrivals') return this.time(cell, column, line);
    // Spaces separate arrivals, but not a number from its unit.
    return cell.split(/\s*[;|]\s*|,?\s+(?=[\d.])/).map((item) => this.time(item, column, line));
  }
}

export function parseCsv(source: Source, header: Header, decimal: DecimalMark | undefined): Document {
  for (const [at, line] of source.text.slice(0, header.offset).split('\n').entries()) {
    const numbers = line.split(header.delimiter).filter((cell) => quantityOf(cell.trim()));
    if (numbers.length >= 2)
      source.warn(at + 1, 'This line is above the header, and is ignored. If it is a task, move it below.');
  }
  const [titles, ...rows] = readRows(source, header);
  if (rows.length === 0)
    throw source.fatal(header.line, 'There is no task below this header. Add a row for each.');
  const columns = readColumns(source, titles, rows);

  const times = rows.flatMap(({ cells }) =>
    cells.filter((_, at) => TIME_FIELDS.includes(columns[at]?.field ?? 'name')),
  );
  const shown = markShownBy(times);
  // Spreadsheets separate by semicolons exactly where the comma is the decimal mark.
  const usual = ({ ',': '.', ';': ',' } as Record<string, DecimalMark>)[header.delimiter] ?? null;
  const reader =
    shown === 'both'
      ? new CellReader(source, decimal ?? null, null)
      : new CellReader(source, decimal ?? shown, usual);

  const tasks = rows.map(({ cells, line }) => {
    if (cells.slice(columns.length).some(Boolean)) {
      source.fail(
        line,
        `This row has ${cells.length} cells, but the header has ${columns.length}. Put a cell that holds a ${show(header.delimiter)} in double quotes.`,
      );
    }
    return Object.fromEntries(
      columns.flatMap((column, at) =>
        column && cells[at] ? [[column.field, reader.read(cells[at], column, line)]] : [],
      ),
    );
  });
  source.finish();
  return { value: { tasks }, lineOf: (path: Path): number => rows[path[1] as number]?.line ?? header.line };
}
