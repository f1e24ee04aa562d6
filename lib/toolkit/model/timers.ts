import { Heap } from './heap.js';
import { SortedList } from './sorted-list.js';
import type { Thread } from './thread.js';

/** Up to this many threads, walking a list is quicker than a heap. */
const MAX_LISTED = 48;

/** Threads by the time in their `stop` link. */
export class Timers {
  /** The earliest time, or Infinity. */
  next = Number.POSITIVE_INFINITY;
  private readonly list = new SortedList<Thread>();
  private readonly heap: Heap | null;

  constructor(private readonly threads: readonly Thread[]) {
    this.heap = threads.length > MAX_LISTED ? new Heap(threads.length) : null;
  }

  add(thread: Thread): void {
    const link = thread.stop;
    if (link.key < this.next) this.next = link.key;
    if (this.heap === null) this.list.insert(link);
    else this.heap.push(link.key, thread.id);
  }

  take(): Thread {
    const { heap } = this;
    if (heap === null) {
      const first = this.list.end.next;
      first.remove();
      this.next = first.next.key;
      return first.item;
    }
    const thread = this.threads[heap.pop()];
    this.next = heap.keys[0];
    return thread;
  }
}
