/** Why an event loop stalled. See docs/stalls.md#from-cause-to-remedy. */
export type StallCause = 'code' | 'gc' | 'blocked' | 'busy-machine' | 'cpu-limit' | 'budget' | 'paused';

export const STALL_CAUSES: readonly StallCause[] = [
  'code',
  'gc',
  'blocked',
  'busy-machine',
  'cpu-limit',
  'budget',
  'paused',
];

/** A stretch of time in which an event loop did not get to what was due. Times are nanoseconds. */
export interface Stall {
  /** When it began, on the clock of `process.hrtime.bigint()`. */
  at: bigint;
  /** How long it lasted. */
  duration: number;
  /** The largest of `parts`. */
  cause: StallCause;
  /** How much of it each cause accounts for. They add up to `duration`. */
  parts: Record<StallCause, number>;
  /** One sentence on what happened, and what would help. */
  message: string;
}

/** All stalls so far. Times are nanoseconds. */
export interface StallStats {
  /** How many there have been. */
  count: number;
  /** Their total length. */
  time: number;
  /** The length of the longest, or 0. */
  longestStall: number;
  /** For each cause: how many stalls it was the largest part of, and its parts of all stalls, added up. */
  causes: Record<StallCause, { count: number; time: number }>;
}

export function byCause<T>(value: (cause: StallCause) => T): Record<StallCause, T> {
  return Object.fromEntries(STALL_CAUSES.map((cause) => [cause, value(cause)])) as Record<StallCause, T>;
}

export const noStalls = (): StallStats => ({
  count: 0,
  time: 0,
  longestStall: 0,
  causes: byCause(() => ({ count: 0, time: 0 })),
});

/** A new object, so that one which a caller holds never changes. */
export function withStall({ count, time, longestStall, causes }: StallStats, stall: Stall): StallStats {
  return {
    count: count + 1,
    time: time + stall.duration,
    longestStall: Math.max(longestStall, stall.duration),
    causes: byCause((cause) => ({
      count: causes[cause].count + Number(cause === stall.cause),
      time: causes[cause].time + stall.parts[cause],
    })),
  };
}
