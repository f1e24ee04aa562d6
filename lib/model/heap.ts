/** A binary min-heap of thread numbers by time. Of equal times, the lower number comes first. */
export class Heap {
  /** `keys[0]` is the least time, or Infinity when the heap is empty. */
  readonly keys: Float64Array;
  private readonly ids: Int32Array;
  size = 0;

  constructor(capacity: number) {
    // Every cell past the last entry holds Infinity, so a missing child needs no test of its own.
    this.keys = new Float64Array(2 * capacity + 2).fill(Number.POSITIVE_INFINITY);
    this.ids = new Int32Array(2 * capacity + 2);
  }

  push(key: number, id: number): void {
    const { keys, ids } = this;
    let at = this.size++;
    while (at > 0) {
      const parent = (at - 1) >> 1;
      const above = keys[parent];
      if (above < key || (above === key && ids[parent] < id)) break;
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
    let at = 0;
    for (let child = 1; child < size; child = 2 * at + 1) {
      const left = keys[child];
      const right = keys[child + 1];
      // Adding the comparison, not branching on it: no predictor can guess which child is less.
      child += left === right ? +(ids[child + 1] < ids[child]) : +(right < left);
      const below = keys[child];
      if (key < below || (key === below && id < ids[child])) break;
      keys[at] = below;
      ids[at] = ids[child];
      at = child;
    }
    keys[at] = key;
    ids[at] = id;
    return first;
  }
}
