export interface HeapEntry {
  time: number;
  /** Among equal times, the lower comes first. */
  order: number;
  /** Its place in the heap, or -1. */
  index: number;
}

const precedes = (a: HeapEntry, b: HeapEntry): boolean =>
  a.time < b.time || (a.time === b.time && a.order < b.order);

/** A binary min-heap by time, from which any entry can be removed. The children of entry n are 2n + 1 and 2n + 2. */
export class TimerHeap<Entry extends HeapEntry> {
  readonly entries: Entry[] = [];

  add(entry: Entry): void {
    this.settle(entry, this.entries.length);
  }

  /** It does nothing if the entry is not in the heap. */
  remove(entry: Entry): void {
    const { index } = entry;
    if (index < 0) return;
    entry.index = -1;
    const last = this.entries.pop() as Entry;
    if (last !== entry) this.settle(last, index);
  }

  /** Puts `entry` in the free place `from`, and moves it up or down to where it belongs. */
  private settle(entry: Entry, from: number): void {
    const { entries } = this;
    let at = from;
    while (at > 0 && precedes(entry, entries[(at - 1) >> 1])) at = this.move((at - 1) >> 1, at);
    for (let child = 2 * at + 1; child < entries.length; child = 2 * at + 1) {
      if (child + 1 < entries.length && precedes(entries[child + 1], entries[child])) child++;
      if (!precedes(entries[child], entry)) break;
      at = this.move(child, at);
    }
    entries[at] = entry;
    entry.index = at;
  }

  /** Returns the place that this leaves free. */
  private move(from: number, to: number): number {
    this.entries[to] = this.entries[from];
    this.entries[to].index = to;
    return from;
  }
}
