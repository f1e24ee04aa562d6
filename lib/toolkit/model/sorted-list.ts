export class Link<T> {
  key = Number.NaN;
  previous: Link<T> = this;
  next: Link<T> = this;

  constructor(readonly item: T) {}

  remove(): void {
    this.previous.next = this.next;
    this.next.previous = this.previous;
  }
}

/**
 * Items in rising order of their keys, for a few threads at a time. Most jobs are short
 * and due soon, so a new one is nearly always put near the front, and both ends are at hand.
 */
export class SortedList<T> {
  /** It stands at both ends of the ring. Its key of Infinity is the first one when the list is empty. */
  readonly end = new Link(null as T);

  constructor() {
    this.end.key = Number.POSITIVE_INFINITY;
  }

  /** After any with the same key, which must be finite. */
  insert(link: Link<T>): void {
    const { key } = link;
    let next = this.end.next;
    while (next.key <= key) next = next.next;
    link.next = next;
    link.previous = next.previous;
    next.previous.next = link;
    next.previous = link;
  }
}
