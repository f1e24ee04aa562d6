// Numbers as spreadsheets write them, where 1,250 may be a thousand times 1.250 or the same.
/** What separates a number's whole part from its fraction. */
export type DecimalMark = '.' | ',';

const NUMBER = /^([+-]?[\d.,](?:[\d.,'’\s]*[\d.,])?)(e[+-]?\d+)?\s*(\p{L}*)$/iu;
const MAX_LENGTH = 64;

const other = (mark: DecimalMark): DecimalMark => (mark === '.' ? ',' : '.');

/** `digits` with a decimal point and no grouping, if it is well formed with `mark` as its decimal mark. */
function withMark(digits: string, mark: DecimalMark): string | null {
  const [whole, fraction, extra] = digits.split(mark);
  const grouped = new RegExp(`^[+-]?[1-9]\\d{0,2}([${other(mark)}'’\\s]\\d{3})+$`);
  if (
    extra !== undefined ||
    !/^\d*$/.test(fraction ?? '') ||
    !(/^[+-]?\d*$/.test(whole) || grouped.test(whole))
  )
    return null;
  return whole.replace(/[^\d-]/g, '') + (fraction === undefined ? '' : `.${fraction}`);
}

export interface Quantity {
  /** The number under each decimal mark, or null where it is malformed. */
  readings: Record<DecimalMark, string | null>;
  unit: string;
}

export function quantityOf(cell: string): Quantity | null {
  const match = cell.length <= MAX_LENGTH ? NUMBER.exec(cell.normalize('NFKC')) : null;
  if (!match) return null;
  const [, digits, exponent = '', unit] = match;
  const read = (mark: DecimalMark): string | null => withMark(digits, mark)?.concat(exponent) ?? null;
  const readings = { '.': read('.'), ',': read(',') };
  // Nobody groups the digits of a mantissa.
  for (const mark of exponent ? (['.', ','] as const) : [])
    if (digits.includes(other(mark))) readings[mark] = null;
  return { readings, unit };
}

/** The file's decimal mark, if its cells show one and only one. */
export function markShownBy(cells: readonly string[]): DecimalMark | 'both' | null {
  const shown = new Set<DecimalMark>();
  for (const cell of cells) {
    const readings = quantityOf(cell)?.readings;
    if (readings && (readings['.'] === null) !== (readings[','] === null))
      shown.add(readings['.'] === null ? ',' : '.');
  }
  return shown.size > 1 ? 'both' : ([...shown][0] ?? null);
}
