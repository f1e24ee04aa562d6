// --column, and what a command says beside its verdict about how a file was read.
import { badInput } from '../core/errors.js';
import { show } from '../core/text.js';
import type { ReadOptions } from '../toolkit/formats/options.js';
import type { Reading } from '../toolkit/formats/read.js';
import { TIME_FIELDS } from '../toolkit/formats/vocabulary.js';

type Given = ReadOptions['columns'];

export interface ColumnReading {
  header: string;
  /** Null for numbers that were left out. */
  field: string | null;
  /** That of its bare numbers. */
  unit?: string;
}

/** How a file's headers or keys were read. A saved run has none. */
export interface ColumnsRead extends Partial<Pick<Reading, 'noteOnNumbers'>> {
  columns?: ColumnReading[];
}

export function addColumn(text: string, earlier: Given): Given {
  const [, header, field] = /^(.*)=([^=]+)$/s.exec(text)?.map((part) => part.trim()) ?? [];
  if (field) return { ...earlier, [header]: field };
  throw badInput(`--column is ${show(text)}, but must be HEADER=FIELD, such as D_rel=deadline.`);
}

/** Those that bear on the verdict, and are not under our own names. */
export function listColumns(columns: Reading['columns'], flags: { unit?: string }): ColumnReading[] {
  return [...columns].flatMap(([header, { field, unit = flags.unit, numbersAtLine }]): ColumnReading | [] => {
    if (!field) return numbersAtLine ? { header, field: null } : [];
    return header === field ? [] : { header, field, ...(TIME_FIELDS.some((it) => it === field) && { unit }) };
  });
}

/** The lines to put after a verdict, if there are any. */
export function readAs({ columns = [], noteOnNumbers }: ColumnsRead): string {
  const read = columns.flatMap(({ header, field, unit }) =>
    field ? `${show(header)} as ${field}${unit ? ` (${unit})` : ''}` : [],
  );
  const note = noteOnNumbers ? `\nNote: ${noteOnNumbers.text}` : '';
  return note + (read.length > 0 ? `\nRead ${read.slice(0, 20).join(', ')}.` : '');
}
