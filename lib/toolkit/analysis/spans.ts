import { bisect } from '../../core/bisect.js';
import type { Interval } from '../../core/run.js';

/** How much of [start, end] lies in `spans`, which are in order and do not overlap. */
export function overlap(spans: readonly Interval[], start: number, end: number): number {
  const first = bisect(spans.length, (at) => spans[at].end <= start);
  let sum = 0;
  for (let at = first; at < spans.length && spans[at].start < end; at++) {
    sum += Math.min(spans[at].end, end) - Math.max(spans[at].start, start);
  }
  return sum;
}

/** The times that at least `depth` of `spans` cover. */
export function coveredBy(spans: readonly Interval[], depth: number): Interval[] {
  const starts = Float64Array.from(spans, (span) => span.start).sort();
  const ends = Float64Array.from(spans, (span) => span.end).sort();
  const covered: Interval[] = [];
  for (let [opened, closed, since] = [0, 0, 0]; closed < ends.length; ) {
    if (opened < starts.length && starts[opened] <= ends[closed]) {
      if (++opened - closed === depth) since = starts[opened - 1];
    } else if (opened - closed++ === depth) {
      covered.push({ start: since, end: ends[closed - 1] });
    }
  }
  return covered;
}
