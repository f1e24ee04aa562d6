// Takes a stall apart into its causes, from two samples alone. At each moment the thread was in one of
// three conditions, and further evidence divides each:
//
//   running ──┬─ within a collection ───────────────────────────────► gc
//             └─ otherwise ─────────────────────────────────────────► code
//   runnable ─┬─ reserved, and held to its runtime ─────────────────► budget
//             ├─ while a cgroup's limit held the process back ──────► cpu-limit
//             ├─ behind V8's own helpers ───────────────────────────► gc
//             └─ otherwise ─────────────────────────────────────────► busy-machine
//   neither ──┬─ while the supervisor's thread stood still too ─────► paused
//             ├─ within a collection, while V8's helpers ran ───────► gc
//             ├─ within one, while others kept them from running ───► busy-machine
//             ├─ asleep in a callback, or awaiting a ticker's job ──► blocked
//             ├─ on a machine with no idle time, so an uncounted wait ► busy-machine
//             └─ otherwise, so that only its own CPU stood still ───► paused
//
// Starting a child process holds up every thread of a large process. That is `blocked`, and not a pause.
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
  /** How much of it came after the thread had begun to start a child process. */
  sinceSpawn: number;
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

/** How much a counter grew between the two samples. One that this system lacks counts as 0. */
export function growthOf({ before, after }: Evidence, counter: keyof Sample): number {
  return Math.max(after[counter] - before[counter], 0) || 0;
}

/** The time that the thread spent in one condition, which is shared out among the causes. */
class Condition {
  constructor(
    public left: number,
    private readonly parts: Explanation['parts'],
  ) {}

  /** Gives `cause` what is left, but no more than `most`. */
  give(cause: StallCause, most = this.left): void {
    const part = Math.min(Math.max(most, 0), this.left);
    this.parts[cause] += part;
    this.left -= part;
  }
}

/** A short stall can be over before the machine shows as busy. Waiting for others for this part of it shows that too. */
const SIGN_OF_CONTENTION = 0.05;

const reservedShareOf = ({ before, after }: Evidence): number =>
  Math.max(before.reservedShare, after.reservedShare) || 0;

function divide(evidence: Evidence): Explanation['parts'] {
  const { before, after, duration, collecting, sinceSpawn, cpus, awaiting } = evidence;
  const growth = (counter: keyof Sample): number => growthOf(evidence, counter);
  const parts = byCause(() => 0);
  // The samples also cover some time before the stall, so these two can add up to more than its length.
  const scale = Math.min(duration / (growth('cpu') + growth('wait')), 1);
  const running = new Condition(growth('cpu') * scale, parts);
  const runnable = new Condition(growth('wait') * scale, parts);
  const neither = new Condition(Math.max(duration - running.left - runnable.left, 0), parts);
  // A collection lasts longer by any wait for a CPU, which is accounted for by itself.
  const collected = collecting * (1 - runnable.left / duration);

  const inPolicy = reservedShareOf(evidence) > 0 ? growth('at') - growth('ordinary') : 0;
  runnable.give('cpu-limit', growth('limited'));
  runnable.give('budget', inPolicy - growth('limited'));
  runnable.give('cpu-limit', growth('throttled'));
  // It waited for V8's helpers to the degree that those had the CPU time which it did not.
  const othersCpu =
    growth('machineBusy') > 0 ? cpus * growth('at') - growth('cpu') : growth('processCpu') - growth('cpu');
  const helpersPart = Math.min(growth('v8Cpu') / Math.max(othersCpu, runnable.left), 1) || 0;
  runnable.give('gc', runnable.left * helpersPart);
  runnable.give('busy-machine');

  const behindHelpers = parts.gc;
  const stillToCollect = (): number => collected - (parts.gc - behindHelpers);
  const machineWasBusy = growth('machineBusy') > duration / 2;
  const ifPaused = sinceSpawn > duration / 2 ? 'blocked' : 'paused';
  neither.give(ifPaused, growth('paused'));
  // A collection sleeps until V8's helpers are done. For as long as they did not run, they were waiting for a CPU.
  if (machineWasBusy || parts['busy-machine'] > SIGN_OF_CONTENTION * duration)
    neither.give('busy-machine', Math.min(collecting, neither.left) - growth('v8Cpu'));
  // Time off the CPU that is short beside a collection is its wait for the helpers. A longer one is something else.
  if (neither.left < collected / 2) neither.give('gc');
  running.give('gc', stillToCollect());
  neither.give('gc', stillToCollect());
  running.give('code');

  // Waiting for events is one sleep. Any more were in a callback.
  const neverBlocked = after.sleeps - before.sleeps <= Number(growth('idle') > 0) && growth('paused') === 0;
  if (awaiting) neither.give('blocked');
  if (!neverBlocked) neither.give('blocked', growth('at') - growth('idle'));
  neither.give(machineWasBusy ? 'busy-machine' : ifPaused);
  return parts;
}

function doubtOf(cause: StallCause, evidence: Evidence): Explanation['doubt'] {
  const { after, awaiting, duration } = evidence;
  if (Number.isNaN(after.wait) && (cause === 'blocked' || cause === 'paused') && !awaiting)
    return 'no-counters';
  // A thread that had far less than its share was repaying an earlier overrun, or behind earlier deadlines.
  const hadLessThanItsShare = growthOf(evidence, 'cpu') < (reservedShareOf(evidence) * duration) / 2;
  return cause === 'budget' && hadLessThanItsShare ? 'other-reservations' : undefined;
}

export function explain(evidence: Evidence): Explanation {
  const parts = divide(evidence);
  const ranked = STALL_CAUSES.toSorted((a, b) => parts[b] - parts[a]);
  for (const cause of ranked) parts[cause] = Math.round(parts[cause]);
  parts[ranked[0]] += evidence.duration - ranked.reduce((sum, cause) => sum + parts[cause], 0);
  return { parts, ranked, doubt: doubtOf(ranked[0], evidence) };
}
