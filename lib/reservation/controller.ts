// The feedback controller behind runtime: 'auto'. docs/parameters.md explains it. Nothing here touches the kernel.
import { US } from '../core/duration.js';

/** How many of the latest costs predict the next. */
export const WINDOW = 16;
/** The margin over the largest cost: a factor, and a time for the jitter of waking up. */
const [HEADROOM, WAKE_UP] = [1.05, 20 * US];
/** The part of itself that the runtime keeps at each step down. */
const SHRINK = 0.9;
/** A smaller surplus than both of these is not worth a syscall. */
const [LEAST_SURPLUS_PART, LEAST_SURPLUS] = [0.04, 40 * US];

export interface RuntimeBounds {
  min: number;
  max: number;
}

/**
 * The runtime for the next period, from the present one and the CPU time of the latest periods. It
 * grows at once to a little over the largest cost, and shrinks in steps once it has a surplus.
 */
export function nextRuntime(runtime: number, costs: ArrayLike<number>, { min, max }: RuntimeBounds): number {
  let largest = 0;
  for (let at = 0; at < costs.length; at++) largest = Math.max(largest, costs[at]);
  const needed = largest * HEADROOM + WAKE_UP;
  const shrinks = runtime - needed > Math.max(LEAST_SURPLUS_PART * runtime, LEAST_SURPLUS);
  const next = Math.max(needed, shrinks ? runtime * SHRINK : runtime);
  return Math.min(Math.max(Math.ceil(next), min), max);
}
