// --column, and what a command says beside its verdict about how a file was read.
import { badInput } from '../core/errors.js';
import { show, showList } from '../core/text.js';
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

export function addColumn(text: string, earlier: Given): Given {
  const [, header, field] = /^(.*)=([^=]+)$/s.exec(text)?.map((part) => part.trim()) ?? [];
  if (field) return { ...earlier, [header]: field };
  throw badInput(`--column is ${show(text)}, but must be HEADER=FIELD, such as D_rel=deadline.`);
}

/** Those that bear on the verdict, and are not under our own names. */
export function listColumns(
  columns: Reading['columns'],
  flags: { unit?: string; column?: Given },
): ColumnReading[] {
  return [...columns].flatMap(([header, { field, unit = flags.unit, numeric }]): ColumnReading | [] => {
    if (!field) return numeric && !flags.column?.[header] ? { header, field: null } : [];
    return header === field ? [] : { header, field, ...(TIME_FIELDS.some((it) => it === field) && { unit }) };
  });
}

/** A line, or nothing. */
export function readAs(columns: readonly ColumnReading[] = []): string {
  const read = columns.flatMap(({ header, field, unit }) =>
    field ? `${show(header)} as ${field}${unit ? ` (${unit})` : ''}` : [],
  );
  return read.length > 0 ? `\nRead ${read.slice(0, 20).join(', ')}.` : '';
}

/** A warning, or none. */
export function leftOut(columns: readonly ColumnReading[] = []): string[] {
  const headers = columns.flatMap(({ header, field }) => (field ? [] : header));
  if (headers.length === 0) return [];
  return [
    `The numbers under ${showList(headers)} were left out. If they matter, say what they are, as in --column ${show(`${headers[0]}=deadline`)}.`,
  ];
}
