import type { Stats } from './run.js';

const SUB_BITS = 6;
const BUCKETS = (53 - SUB_BITS + 1) << SUB_BITS;
const [MIN, MAX, FIRST] = [0, 1, 2];

/** Each power of two has 64 buckets, so a bucket is at most 1.6% wide. */
function bucketOf(value: number): number {
  if (value < 2 ** 31) {
    const shift = Math.max(0, 31 - SUB_BITS - Math.clz32(value));
    return (shift << SUB_BITS) + (value >> shift);
  }
  const high = (value / 2 ** 24) | 0;
  const shift = 31 - SUB_BITS - Math.clz32(high);
  return Math.min(((shift + 24) << SUB_BITS) + (high >> shift), BUCKETS - 1);
}

/**
 * The distribution of any number of times, in fixed memory that may be shared between threads.
 * A bucket keeps a count and a sum, so a quantile is exact when its bucket holds one distinct value.
 */
export class Histogram {
  static readonly CELLS = FIRST + 2 * BUCKETS;

  /** `cells` starts as zeros. The minimum is stored plus one, so that zero can mean "none yet". */
  constructor(private readonly cells: Float64Array) {}

  add(value: number): void {
    const cells = this.cells;
    if (value > cells[MAX]) cells[MAX] = value;
    if (value + 1 < cells[MIN] || cells[MIN] === 0) cells[MIN] = value + 1;
    const at = FIRST + 2 * bucketOf(value);
    cells[at + 1] += value;
    cells[at]++;
  }

  /** All zeros when empty. While another thread adds, it may be one value behind. */
  stats(): Stats {
    const cells = this.cells;
    const min = Math.max(cells[MIN] - 1, 0);
    const max = cells[MAX];
    const [from, to] = [FIRST + 2 * bucketOf(min), FIRST + 2 * bucketOf(max)];
    let [count, sum] = [0, 0];
    for (let at = from; at <= to; at += 2) {
      count += cells[at];
      sum += cells[at + 1];
    }
    const within = (value: number): number => Math.min(Math.max(Math.round(value || 0), min), max);
    const quantile = (share: number): number => {
      let at = from;
      for (let rank = Math.ceil(count * share) - cells[at]; rank > 0 && at < to; rank -= cells[at]) at += 2;
      return within(cells[at + 1] / cells[at]);
    };
    return { min, p50: quantile(0.5), p99: quantile(0.99), max, mean: within(sum / count) };
  }
}
