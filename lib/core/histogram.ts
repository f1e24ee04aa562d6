import type { Stats } from './run.js';

const SUB_BITS = 6;
const OCTAVES = 53 - SUB_BITS + 1;
const BUCKETS = OCTAVES << SUB_BITS;
/** The head has the extremes, and a mark for each octave in use. An octave has a count and a sum for each bucket. */
const MIN = 0;
const MAX = 1;
const USED = 2;
const HEAD_CELLS = USED + OCTAVES;
const OCTAVE_CELLS = 2 << SUB_BITS;

/** Each power of two has 64 buckets, so a bucket is at most 1.6% wide. */
function bucketOf(value: number): number {
  if (value < 2 ** 31) {
    const shift = 31 - SUB_BITS - Math.clz32(value | (1 << SUB_BITS));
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
  static readonly CELLS = HEAD_CELLS + OCTAVES * OCTAVE_CELLS;
  /** The minimum is stored plus one, so that zero can mean "none yet". */
  private readonly head: Float64Array;
  private readonly octaves: Float64Array[] = [];

  /** `cells` starts as zeros. Without them it takes memory only for the octaves that it comes to use. */
  constructor(cells?: Float64Array) {
    this.head = cells ?? new Float64Array(HEAD_CELLS);
    for (let at = HEAD_CELLS; cells && at < Histogram.CELLS; at += OCTAVE_CELLS)
      this.octaves.push(cells.subarray(at, at + OCTAVE_CELLS));
  }

  add(value: number): void {
    const { head, octaves } = this;
    if (value > head[MAX]) head[MAX] = value;
    if (value + 1 < head[MIN] || head[MIN] === 0) head[MIN] = value + 1;
    const bucket = bucketOf(value);
    const octave = bucket >> SUB_BITS;
    const at = (2 * bucket) & (OCTAVE_CELLS - 1);
    octaves[octave] ??= new Float64Array(OCTAVE_CELLS);
    head[USED + octave] = 1;
    octaves[octave][at + 1] += value;
    octaves[octave][at]++;
  }

  private used(): Float64Array[] {
    return this.octaves.filter((_, octave) => this.head[USED + octave] !== 0);
  }

  /** All zeros when empty. While another thread adds, it may be one value behind. */
  stats(): Stats {
    const counts: number[] = [];
    const sums: number[] = [];
    for (const cells of this.used()) {
      for (let at = 0; at < OCTAVE_CELLS; at += 2) {
        if (cells[at] === 0) continue;
        counts.push(cells[at]);
        sums.push(cells[at + 1]);
      }
    }
    const count = counts.reduce((a, b) => a + b, 0);
    const sum = sums.reduce((a, b) => a + b, 0);
    const min = Math.max(this.head[MIN] - 1, 0);
    const max = this.head[MAX];
    const within = (value: number): number => Math.min(Math.max(Math.round(value || 0), min), max);
    const quantile = (share: number): number => {
      let rank = Math.ceil(count * share);
      for (let at = 0; at < counts.length; at++) {
        rank -= counts[at];
        if (rank <= 0) return within(sums[at] / counts[at]);
      }
      return max;
    };
    return { min, p50: quantile(0.5), p99: quantile(0.99), max, mean: within(sum / count) };
  }

  /** What has been added since `earlier` was copied from it. Its extremes are exact only to a bucket. */
  since(earlier: Histogram): Histogram {
    const added = new Histogram();
    const { head } = added;
    for (const [octave, cells] of this.octaves.entries()) {
      if (this.head[USED + octave] === 0) continue;
      const difference = cells.map((value, at) => value - (earlier.octaves[octave]?.[at] ?? 0));
      added.octaves[octave] = difference;
      head[USED + octave] = 1;
      for (let at = 0; at < OCTAVE_CELLS; at += 2) {
        if (difference[at] === 0) continue;
        head[MAX] = Math.round(difference[at + 1] / difference[at]);
        head[MIN] ||= head[MAX] + 1;
      }
    }
    if (this.head[MAX] > earlier.head[MAX]) head[MAX] = this.head[MAX];
    return added;
  }

  /** Back to zeros, touching only what was used. */
  clear(): void {
    for (const cells of this.used()) cells.fill(0);
    this.head.fill(0, 0, HEAD_CELLS);
  }
}
