// Our CSV, rt-audit's, and the tables of courses and papers: a header row, and then a task per row.

import type { Path } from '../../../core/errors.js';
import { show, showList } from '../../../core/text.js';
import { MAX_STEPS } from '../../../core/work.js';
import { readColumns, type TitledColumn } from '../columns.js';
import { type DecimalMark, markShownBy, quantityOf } from '../number.js';
import type { Document, Source } from '../source.js';
import { respell, withUnit } from '../task-values.js';
import { type Column, type Field, TIME_FIELDS } from '../vocabulary.js';
import { type Header, type Row, readTable } from './table.js';

/** A spreadsheet would run a cell that starts with one of these, so the writer puts a quote before it. */
export const FORMULA = /^'*[=+\-@#]/;

/** How tables in print leave a cell empty. */
const NO_VALUE = /^([-–—]|n\/a)$/i;

class CellReader {
  /** A fault that lies in a whole column is reported once. */
  private readonly reported = new Set<string>();

  constructor(
    private readonly source: Source,
    private readonly mark: DecimalMark | null,
    private readonly usual: DecimalMark | null,
  ) {}

  private time(cell: string, { field, title, unit }: TitledColumn, line: number): string {
    const failOnce = (kind: string, message: string): void => {
      if (!this.reported.has(kind + field)) this.source.fail(line, message);
      this.reported.add(kind + field);
    };
    const quantity = quantityOf(cell.replace(/^'/, ''));
    if (!quantity) return cell;
    const { '.': point, ',': comma } = quantity.readings;
    const mark = this.mark ?? (this.usual && cell.includes(this.usual) ? this.usual : null);
    const ambiguous = point !== null && comma !== null && point !== comma;
    if (ambiguous && !mark) {
      const fault = `${show(title)} is ${show(cell)}, which could be ${Number(point)} or ${Number(comma)}.`;
      failOnce(
        'mark',
        `${fault} Write it without a thousands separator, or give the decimal mark (--decimal).`,
      );
    }
    const number = ambiguous ? quantity.readings[mark ?? '.'] : (point ?? comma);
    if (number !== null && !quantity.unit && !unit && Number(number) !== 0) {
      const advice = `Give one with --unit (ns, us, ms or s), or in the header, as in ${show(`${title} (ms)`)}.`;
      failOnce(
        'unit',
        `The column ${show(title)} has numbers with no unit, such as ${show(cell)}. ${advice}`,
      );
    }
    return number === null ? cell : number + (quantity.unit || unit || '');
  }

  private json(cell: string, { field }: Column, line: number): unknown {
    try {
      if ((cell.match(/[[{]/g)?.length ?? 0) > MAX_STEPS + 1 || /[[{\s]{32}/.test(cell))
        throw new RangeError('nested too deep');
      return JSON.parse(cell);
    } catch {
      this.source.fail(
        line,
        `${field} is ${show(cell)}, which is not valid JSON. Write it as in a JSON task file.`,
      );
      return undefined;
    }
  }

  read(cell: string, column: TitledColumn, line: number): unknown {
    const { field } = column;
    if (field === 'name') return FORMULA.test(cell) ? cell.replace(/^'/, '') : cell;
    if (!TIME_FIELDS.includes(field)) return cell;

    if ((field === 'work' || field === 'arrivals') && /^[[{]/.test(cell)) {
      const value = this.json(cell, column, line);
      return column.unit ? withUnit(value, column.unit) : value;
    }
    if (field !== 'arrivals') return this.time(cell, column, line);
    // Spaces separate arrivals, but not a number from its unit.
    return cell.split(/\s*[;|]\s*|,?\s+(?=[\d.])/).map((item) => this.time(item, column, line));
  }
}

/** Once for the table, and not once for each row. `unsized` tasks may have `work` in place of a runtime. */
function checkNeededColumns(source: Source, header: Row, rows: readonly Row[], unsized: boolean): void {
  const untitled = rows[0].cells.findIndex((cell, at) => quantityOf(cell) && !header.cells[at]);
  const advice =
    untitled < 0 ? 'Name it with --column.' : `Column ${untitled + 1} has no header: write one in the file.`;
  const has = (...wanted: Field[]): boolean =>
    [...source.columns.values()].some(({ field }) => wanted.includes(field as Field));
  const missing = (what: string): void =>
    source.fail(
      header.line,
      `No column gives the ${what}. The header has ${showList(header.cells.filter(Boolean))}. ${advice}`,
    );
  if (!has('runtime') && !(unsized && has('work'))) missing('runtime (also called WCET, C or budget)');
  if (!has('period', 'deadline') && !(unsized && has('interval', 'arrivals')))
    missing('period (also called T, or a rate in Hz)');
  else if (!has('period', 'interval', 'arrivals'))
    source.warn(header.line, 'No column gives the period, so it is taken to equal the deadline.');
}

export function parseCsv(source: Source, header: Header, unsized: boolean): Document {
  const { decimal } = source.options;
  for (const [at, line] of source.text.slice(0, header.offset).split('\n').entries()) {
    const numbers = line.split(header.delimiter).filter((cell) => quantityOf(cell.trim()));
    if (numbers.length >= 2)
      source.warn(at + 1, 'This line is above the header, and is ignored. If it is a task, move it below.');
  }
  const { titles, rows } = readTable(source, header);
  const headings = titles.cells.map((title, at) => {
    const values = (): string[] => rows.flatMap((row) => row.cells[at] || []);
    return { title, label: `The column ${show(title)}`, line: () => titles.line, values };
  });
  const columns = readColumns(source, headings);
  source.finish();
  checkNeededColumns(source, titles, rows, unsized);

  const times = rows.flatMap(({ cells }) =>
    cells.filter((_, at) => TIME_FIELDS.includes(columns[at]?.field ?? 'name')),
  );
  // A cell with a unit was typed, and may follow another habit than the numbers that a spreadsheet wrote.
  const shown = markShownBy(times.filter((cell) => !quantityOf(cell)?.unit)) ?? markShownBy(times);
  // Spreadsheets separate by semicolons exactly where the comma is the decimal mark.
  const usual = ({ ',': '.', ';': ',' } as Record<string, DecimalMark>)[header.delimiter] ?? null;
  const reader =
    shown === 'both'
      ? new CellReader(source, decimal ?? null, null)
      : new CellReader(source, decimal ?? shown, usual);

  const tasks = rows.map(({ cells, line }) => {
    // An empty cell between spaces cannot be seen, and would move the later ones.
    if (
      cells.slice(columns.length).some(Boolean) ||
      (header.delimiter === ' ' && cells.length < columns.length)
    ) {
      source.fail(
        line,
        `This row has ${cells.length} cells, but the header has ${columns.length}. Put a cell that holds a ${show(header.delimiter)} in double quotes, and give every column a header.`,
      );
    }
    return Object.fromEntries(
      columns.flatMap((column, at) =>
        column && cells[at] && (column.field === 'name' || !NO_VALUE.test(cells[at]))
          ? [[column.field, reader.read(cells[at], column, line)]]
          : [],
      ),
    );
  });
  source.finish();
  return {
    value: { tasks: tasks.map(respell) },
    lineOf: (path: Path): number => rows[path[1] as number]?.line ?? header.line,
  };
}
