/** Some numeric fields of a list of objects. It takes a third of their memory, and is outside V8's heap. */
export class Packed<Key extends string> {
  readonly length: number;
  readonly columns: Record<Key, Float64Array>;

  constructor(
    items: readonly Record<Key, number>[],
    private readonly keys: readonly Key[],
  ) {
    this.length = items.length;
    const columns = keys.map((key) => [key, new Float64Array(items.map((item) => item[key]))]);
    this.columns = Object.fromEntries(columns);
  }

  at(position: number): Record<Key, number> {
    const fields = this.keys.map((key) => [key, this.columns[key][position]]);
    return Object.fromEntries(fields);
  }
}
