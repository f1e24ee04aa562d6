/** A binary min-heap of thread numbers by time. If it is `ordered`, the lower number comes first among equal times. */
export class Heap {
  /** `keys[0]` is the least time, or Infinity when the heap is empty. */
  readonly keys: Float64Array;
  private readonly ids: Int32Array;
  size = 0;

  constructor(
    capacity: number,
    private readonly ordered = false,
  ) {
    // Every cell past the last entry holds Infinity, so a missing child needs no test of its own.
    this.keys = new Float64Array(2 * capacity + 2).fill(Number.POSITIVE_INFINITY);
    this.ids = new Int32Array(2 * capacity + 2);
  }

  push(key: number, id: number): void {
    this.keys[this.size] = key;
    this.rise(this.size++, id);
  }

  /** The key is passed in its cell, since V8 allocates for a double that is passed to a function. */
  private rise(from: number, id: number): void {
    const { keys, ids } = this;
    const key = keys[from];
    let at = from;
    while (at > 0) {
      const parent = (at - 1) >> 1;
      const above = keys[parent];
      if (above <= key && (!this.ordered || above < key || ids[parent] < id)) break;
      keys[at] = above;
      ids[at] = ids[parent];
      at = parent;
    }
    keys[at] = key;
    ids[at] = id;
  }

  pop(): number {
    const { keys, ids } = this;
    const first = ids[0];
    const size = --this.size;
    const key = keys[size];
    const id = ids[size];
    keys[size] = Number.POSITIVE_INFINITY;
    if (size === 0) return first;
    // The hole goes down to a leaf, and the last entry then rises from there, which it seldom does far.
    // The comparisons are added, not branched on: no predictor can guess which child is less.
    let at = 0;
    for (let child = 1; child < size; child = 2 * at + 1) {
      const left = keys[child];
      const right = keys[child + 1];
      child += this.ordered && right === left ? +(ids[child + 1] < ids[child]) : +(right < left);
      keys[at] = keys[child];
      ids[at] = ids[child];
      at = child;
    }
    keys[at] = key;
    this.rise(at, id);
    return first;
  }
}
