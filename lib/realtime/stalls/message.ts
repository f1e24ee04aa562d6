// The one sentence that says what a stall was, and what would help.
import { formatDuration } from '../../core/duration.js';
import type { StallCause } from '../../core/stall.js';
import { type Evidence, type Explanation, growthOf } from './explain.js';
import type { MemoryFacts } from './memory.js';

interface Words {
  /** What the thread was doing. */
  doing: string;
  remedy: string;
}

const NO_HELP = 'since a reservation would not help';

const WORDS: Record<StallCause, Words> = {
  code: {
    doing: 'running code',
    remedy: `find it with \`node inspect -p ${process.pid}\` (see docs/stalls.md), and split it up or move it to a worker, ${NO_HELP}`,
  },
  gc: { doing: 'collecting garbage', remedy: `allocate less or keep less on the heap, ${NO_HELP}` },
  blocked: { doing: 'blocked in a synchronous call', remedy: `use its asynchronous form, ${NO_HELP}` },
  'busy-machine': {
    doing: 'waiting for a CPU that other threads had',
    remedy:
      'a reservation would help, by reserveEventLoop(), the preload or a runtime for the ticker; ' +
      'without the privilege for that, nice your own heavy child processes and workers',
  },
  'cpu-limit': {
    doing: "held back by its cgroup's CPU limit",
    remedy: 'raise the limit or use less CPU time, since by default a reservation keeps to it too',
  },
  budget: {
    doing: 'throttled after spending its runtime',
    remedy: 'raise runtime or maxRuntime, or leave reclaim on',
  },
  paused: {
    doing: 'paused from outside, as by SIGSTOP, a frozen cgroup or the host of a virtual machine',
    remedy: `look there, ${NO_HELP}`,
  },
};

const AWAITING: Words = {
  doing: "awaiting the ticker's previous job",
  remedy: `give what it awaits a timeout, or do not await it, ${NO_HELP}`,
};

const DOUBTS: Record<NonNullable<Explanation['doubt']>, Words> = {
  'no-counters': {
    doing: 'off the CPU',
    remedy:
      'this system cannot tell a synchronous call from a busy machine or a pause, so look for the call first',
  },
  'other-reservations': {
    doing: 'waiting for its turn as a reserved thread',
    remedy:
      'the evidence cannot tell an earlier overrun from other reservations, so raise runtime, and see `sched-deadline top`',
  },
};

/** A second cause is named if it is at least this part of the stall. */
const WORTH_NAMING = 0.2;
/** Fewer page faults than this that needed the disk are those of loading a file. */
const MANY_MAJOR_FAULTS = 200;

/** The remedy where something more is known than the cause. */
function specialRemedy(
  evidence: Evidence,
  { parts, ranked: [cause] }: Explanation,
  memory: MemoryFacts,
): string | undefined {
  const { after, duration, sinceSpawn } = evidence;
  if (cause === 'busy-machine' && after.reservedShare > 0)
    return 'it had outrun its reservation and was running as an ordinary thread, so raise runtime or minRuntime';
  if (cause !== 'code' && cause !== 'blocked' && cause !== 'gc') return undefined;
  // The kernel frees memory on the thread that asks for some, or puts that thread to sleep.
  const inKernel = growthOf(evidence, 'kernelCpu') + parts.blocked > duration / 2;
  if (inKernel && (memory.cgroupWasShort || growthOf(evidence, 'majorFaults') > MANY_MAJOR_FAULTS))
    return `memory pressure is the likely cause, so raise the cgroup's memory.high or memory.max, or use less memory, ${NO_HELP}`;
  if (cause === 'gc')
    return memory.heapIsNearLimit
      ? `the heap is near its limit, so raise --max-old-space-size or keep less on the heap, ${NO_HELP}`
      : undefined;
  return inKernel && sinceSpawn > duration / 2
    ? 'starting a child process is the likely cause, which takes longer the more memory this one has and waits for ' +
        `the child if it is synchronous, so start them asynchronously from a small helper process, ${NO_HELP}`
    : undefined;
}

export function describeStall(
  evidence: Evidence,
  explanation: Explanation,
  memory: MemoryFacts = {},
): string {
  const { duration, awaiting } = evidence;
  const { parts, ranked, doubt } = explanation;
  const wordsOf = (cause: StallCause): Words => (cause === 'blocked' && awaiting ? AWAITING : WORDS[cause]);
  const [first, second] = ranked;
  const words = doubt ? DOUBTS[doubt] : wordsOf(first);
  const what =
    parts[second] < WORTH_NAMING * duration
      ? words.doing
      : `${formatDuration(parts[first])} of it ${words.doing} and ${formatDuration(parts[second])} ${wordsOf(second).doing}`;
  if (words === AWAITING)
    return `A job was waiting, and kept its ticker back for ${formatDuration(duration)} while the event loop ran on. It was ${what}: ${words.remedy}.`;
  const remedy = (!doubt && specialRemedy(evidence, explanation, memory)) || words.remedy;
  return `The event loop stalled for ${formatDuration(duration)}, ${what}: ${remedy}.`;
}
