// The one sentence that says what a stall was, and what would help.
import { formatDuration } from '../../core/duration.js';
import type { StallCause } from '../../core/stall.js';
import type { Evidence, Explanation } from './explain.js';

const NO_HELP = 'since a reservation would not help';

/** What the thread was doing, and the remedy. */
const WORDS: Record<StallCause, [doing: string, remedy: string]> = {
  code: ['running code', `find it with --cpu-prof, and split it up or move it to a worker, ${NO_HELP}`],
  gc: ['collecting garbage', `allocate less or keep less on the heap, ${NO_HELP}`],
  blocked: ['blocked in a synchronous call', `use its asynchronous form, ${NO_HELP}`],
  'busy-machine': [
    'waiting for a CPU that other threads had',
    'reserveEventLoop(), or a runtime for the ticker, would keep them out of its way',
  ],
  'cpu-limit': [
    "held back by its cgroup's CPU limit",
    'raise the limit or use less CPU time, since by default a reservation keeps to it too',
  ],
  budget: ['throttled after spending its runtime', 'raise runtime or maxRuntime, or leave reclaim on'],
  paused: [
    'paused from outside, as by SIGSTOP, a frozen cgroup or the host of a virtual machine',
    `look there, ${NO_HELP}`,
  ],
};
const AWAITING: (typeof WORDS)[StallCause] = [
  "awaiting the ticker's previous job",
  `give what it awaits a timeout, or do not await it, ${NO_HELP}`,
];
const DOUBTS: Record<NonNullable<Explanation['doubt']>, (typeof WORDS)[StallCause]> = {
  'no-counters': [
    'off the CPU',
    'this system cannot tell a synchronous call from a busy machine or a pause, so look for the call first',
  ],
  'other-reservations': [
    'waiting for its turn as a reserved thread',
    'the evidence cannot tell an earlier overrun from other reservations, so raise runtime, and see `sched-deadline top`',
  ],
};
/** A second cause is named if it is at least this part of the stall. */
const WORTH_NAMING = 0.2;

export function describeStall(
  { duration, awaiting, after }: Evidence,
  { parts, ranked, doubt }: Explanation,
): string {
  const wordsOf = (cause: StallCause): [string, string] =>
    cause === 'blocked' && awaiting ? AWAITING : WORDS[cause];
  const [first, second] = ranked;
  const [doing, usual] = doubt ? DOUBTS[doubt] : wordsOf(first);
  const onTrip = first === 'busy-machine' && after.reservedShare > 0;
  const remedy = onTrip
    ? 'it had outrun its reservation and was running as an ordinary thread, so raise runtime or minRuntime'
    : usual;
  const what =
    parts[second] < WORTH_NAMING * duration
      ? doing
      : `${formatDuration(parts[first])} of it ${doing} and ${formatDuration(parts[second])} ${wordsOf(second)[0]}`;
  return `The event loop stalled for ${formatDuration(duration)}, ${what}: ${remedy}.`;
}
