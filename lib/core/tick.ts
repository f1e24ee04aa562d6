import { formatDuration, MS } from './duration.js';
import type { Params } from './params.js';

/** The time between scheduler ticks at HZ=250, which many distributions have. */
export const USUAL_TICK = 4 * MS;

/** Most kernels notice a spent budget only at their next tick. */
export function belowTickNote({ runtime, period }: Params, tick: number): string {
  return (
    `A runtime of ${formatDuration(runtime)} is below a scheduler tick of ${formatDuration(tick)}. A thread that uses it up can run ` +
    `on until the tick, ahead of others, and then gets nothing for up to ${formatDuration((tick * period) / runtime)}. For a smooth cap, ` +
    'multiply the runtime and the period alike until the runtime is a tick or more.'
  );
}
