/** Users' text with nothing left in it that a terminal would obey. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** A value as an error message quotes it. */
export function show(value: unknown): string {
  if (typeof value === 'string')
    return `'${printable(value.length > 60 ? `${value.slice(0, 57)}...` : value)}'`;
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return 'a function';
  if (Array.isArray(value)) return value.length === 0 ? 'an empty list' : 'a list';
  return typeof value === 'object' && value !== null ? 'an object' : printable(String(value));
}

/** The first few of `values`, and how many more there are. */
export function showList(values: readonly unknown[], most = 20): string {
  const more = values.length > most ? ` and ${values.length - most} more` : '';
  return values.slice(0, most).map(show).join(', ') + more;
}

export function percent(share: number): string {
  return `${(share * 100).toFixed(1)}%`;
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(above[j] + 1, row[j - 1] + 1, above[j - 1] + Number(a[i - 1] !== b[j - 1]));
    }
    above = row;
  }
  return above[b.length];
}

/** The known name that `name` may be a slip for. */
export function nearestName(name: string, known: readonly string[]): string | undefined {
  const typed = name.slice(0, 40).toLowerCase();
  const distances = known.map((candidate) => editDistance(typed, candidate.toLowerCase()));
  const least = Math.min(...distances);
  return least <= Math.min(2, typed.length - 2) ? known[distances.indexOf(least)] : undefined;
}

/** The sentence that follows an unknown name: the nearest known one, or else all of them. */
export function didYouMean(name: string, known: readonly string[]): string {
  const nearest = nearestName(name, known);
  return nearest === undefined ? `The known ones are ${known.join(', ')}.` : `Did you mean '${nearest}'?`;
}

/** Says `text` of the first task that has each `kind` of remark, and counts the others. */
export function oneLineForEachKind(remarks: readonly Record<'kind' | 'name' | 'text', string>[]): string[] {
  return [...new Set(remarks.map(({ kind }) => kind))].map((kind) => {
    const [{ name, text }, ...others] = remarks.filter((remark) => remark.kind === kind);
    return `${show(name)} ${text}${others.length > 0 ? ` The same goes for ${plural(others.length, 'more task')}.` : ''}`;
  });
}
