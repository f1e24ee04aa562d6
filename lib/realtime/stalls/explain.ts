// Takes a stall apart into its causes, from two samples alone. At each moment the thread was in one of
// three conditions, and further evidence divides each:
//
//   running ──┬─ within a collection ───────────────────────────────► gc
//             └─ otherwise ─────────────────────────────────────────► code
//   runnable ─┬─ reserved, and held to its runtime ─────────────────► budget
//             ├─ while a cgroup's limit held the process back ──────► cpu-limit
//             ├─ within a collection, behind V8's own helpers ──────► gc
//             └─ otherwise ─────────────────────────────────────────► busy-machine
//   neither ──┬─ while the supervisor's thread stood still too ─────► paused
//             ├─ within a collection, waiting for V8's helpers ─────► gc
//             ├─ asleep in a callback, or awaiting a ticker's job ──► blocked
//             └─ otherwise, so that only its own CPU stood still ───► paused
import { byCause, STALL_CAUSES, type StallCause } from '../../core/stall.js';
import type { Sample } from './samples.js';

export interface Evidence {
  /** The last sample before the stall, and the first after it. */
  before: Sample;
  after: Sample;
  /** The stall is the last `duration` of the time between them. */
  duration: number;
  /** How much of it lay within garbage collections. */
  collecting: number;
  /** How many CPUs the process may use. */
  cpus: number;
  /** For a ticker: its last job had returned a promise that was still pending. */
  awaiting: boolean;
}

export interface Explanation {
  parts: Record<StallCause, number>;
  /** The causes, largest first. */
  ranked: StallCause[];
  /** Set if the evidence cannot tell the largest cause from others. */
  doubt?: 'no-counters' | 'other-reservations';
}

export function explain({ before, after, duration, collecting, cpus, awaiting }: Evidence): Explanation {
  const growth = (key: keyof Sample): number => Math.max(after[key] - before[key], 0) || 0;
  const parts = byCause(() => 0);
  // The samples also cover some time before the stall, so these two can add up to more than its length.
  const scale = Math.min(duration / (growth('cpu') + growth('wait')), 1);
  let running = growth('cpu') * scale;
  let runnable = growth('wait') * scale;
  let neither = Math.max(duration - running - runnable, 0);
  /** Gives `cause` up to `most` of `time`, and returns the rest. */
  const give = (cause: StallCause, time: number, most = time): number => {
    const part = Math.min(Math.max(most, 0), time);
    parts[cause] += part;
    return time - part;
  };

  // A collection lasts longer by any wait for other programs, which is not its doing.
  let collected = collecting * (1 - runnable / duration);
  const reservedShare = Math.max(before.reservedShare, after.reservedShare) || 0;
  const inPolicy = reservedShare > 0 ? growth('at') - growth('ordinary') : 0;
  runnable = give('budget', give('cpu-limit', runnable, growth('limited')), inPolicy - growth('limited'));
  runnable = give('cpu-limit', runnable, growth('throttled'));
  // A collection does wait for its own helpers, to the degree that this process is what fills the CPUs.
  const ownPart = Math.min(growth('processCpu') / (cpus * growth('at')), 1) || 0;
  const behindHelpers = ((runnable * collecting) / duration) * ownPart;
  give('busy-machine', give('gc', runnable, behindHelpers));

  neither = give('paused', neither, growth('paused'));
  // Time off the CPU that is short beside a collection is its wait for the helpers. A longer one is something else.
  if (neither < collected / 2) neither = give('gc', neither);
  collected += behindHelpers;
  running = give('gc', running, collected - parts.gc);
  neither = give('gc', neither, collected - parts.gc);
  give('code', running);

  // Waiting for events is one sleep. Any more were in a callback.
  const neverBlocked = after.sleeps - before.sleeps <= Number(growth('idle') > 0) && growth('paused') === 0;
  const inCallbacks = neverBlocked ? 0 : growth('at') - growth('idle');
  give('paused', give('blocked', neither, awaiting ? neither : inCallbacks));

  const ranked = STALL_CAUSES.toSorted((a, b) => parts[b] - parts[a]);
  for (const cause of ranked) parts[cause] = Math.round(parts[cause]);
  parts[ranked[0]] += duration - ranked.reduce((sum, cause) => sum + parts[cause], 0);
  const [cause] = ranked;
  if (Number.isNaN(after.wait) && (cause === 'blocked' || cause === 'paused') && !awaiting)
    return { parts, ranked, doubt: 'no-counters' };
  // A thread that had far less than its share was repaying an earlier overrun, or behind earlier deadlines.
  if (cause === 'budget' && growth('cpu') < (reservedShare * duration) / 2)
    return { parts, ranked, doubt: 'other-reservations' };
  return { parts, ranked };
}
