import type { Stats } from './run.js';

const SUB_BITS = 6;
const OCTAVES = 53 - SUB_BITS + 1;
const BUCKETS = OCTAVES << SUB_BITS;
/** The layout: the extremes, a mark for each octave in use, and then a count and a sum for each bucket. */
const [MIN, MAX, USED] = [0, 1, 2];
const FIRST = USED + OCTAVES;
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
  static readonly CELLS = FIRST + 2 * BUCKETS;

  /** `cells` starts as zeros. The minimum is stored plus one, so that zero can mean "none yet". */
  constructor(private readonly cells: Float64Array) {}

  add(value: number): void {
    const cells = this.cells;
    if (value > cells[MAX]) cells[MAX] = value;
    if (value + 1 < cells[MIN] || cells[MIN] === 0) cells[MIN] = value + 1;
    const bucket = bucketOf(value);
    cells[USED + (bucket >> SUB_BITS)] = 1;
    cells[FIRST + 2 * bucket + 1] += value;
    cells[FIRST + 2 * bucket]++;
  }

  /** Where each bucket that holds anything lies, in rising order. */
  private filled(): number[] {
    const { cells } = this;
    const found: number[] = [];
    for (let octave = 0; octave < OCTAVES; octave++) {
      if (cells[USED + octave] === 0) continue;
      const from = FIRST + octave * OCTAVE_CELLS;
      for (let at = from; at < from + OCTAVE_CELLS; at += 2) if (cells[at] > 0) found.push(at);
    }
    return found;
  }

  /** All zeros when empty. While another thread adds, it may be one value behind. */
  stats(): Stats {
    const { cells } = this;
    const filled = this.filled();
    const [min, max] = [Math.max(cells[MIN] - 1, 0), cells[MAX]];
    let [count, sum] = [0, 0];
    for (const at of filled) {
      count += cells[at];
      sum += cells[at + 1];
    }
    const within = (value: number): number => Math.min(Math.max(Math.round(value || 0), min), max);
    const quantile = (share: number): number => {
      let rank = Math.ceil(count * share);
      for (const at of filled) {
        rank -= cells[at];
        if (rank <= 0) return within(cells[at + 1] / cells[at]);
      }
      return max;
    };
    return { min, p50: quantile(0.5), p99: quantile(0.99), max, mean: within(sum / count) };
  }

  /** Back to zeros, touching only what was used. */
  clear(): void {
    const { cells } = this;
    for (let octave = 0; octave < OCTAVES; octave++) {
      if (cells[USED + octave] !== 0)
        cells.fill(0, FIRST + octave * OCTAVE_CELLS, FIRST + (octave + 1) * OCTAVE_CELLS);
    }
    cells.fill(0, 0, FIRST);
  }
}
