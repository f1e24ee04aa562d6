import { Check } from '../../core/check.js';
import { type Duration, HOUR, MS, SECOND } from '../../core/duration.js';
import { badInput } from '../../core/errors.js';
import type { Machine } from '../../core/machine.js';
import { BANDWIDTH_UNIT } from '../../core/params.js';
import type { Recording } from '../../core/run.js';
import { heldBandwidth, listDeadlineThreads, threadsIn } from '../../linux/host/deadline-threads.js';
import { budgetEnforcement, expectedMachine } from '../../linux/host/defaults.js';
import { hostFacts } from '../../linux/host/inspect.js';
import { identify, readPid, refuseMistakenId } from '../../linux/host/target.js';
import { now } from '../../linux/sys/clock.js';
import { periodLimits } from '../../linux/sys/limits.js';
import { statusField, threadIds } from '../../linux/sys/proc.js';
import { recorderThread } from '../../package-files.js';
import { WorkerLink } from '../../realtime/workers/link.js';
import type { Capture, ThreadCapture } from './capture.js';
import { MAX_THREADS } from './limits.js';
import type { RecorderInit, RecorderReport } from './recorder.js';

export interface RecordOptions {
  /** How long to record, such as `'10s'`, and at most an hour. By default it goes on until `signal`, or until the threads have exited. */
  duration?: Duration;
  /** Ends the recording. It then resolves with what it has, marked `interrupted`. */
  signal?: AbortSignal;
  /** Also record the processes that the process has started or starts, and theirs. Default false. */
  children?: boolean;
  /** Called when the recording has begun, and then ten times a second, with the nanoseconds that have been recorded. */
  onProgress?: (elapsed: number) => void;
}

const PROGRESS_MS = 100;

function readThreads(check: Check): number[] {
  const ids = check.list(1, MAX_THREADS, 'thread ids').map(readPid);
  check.finish();
  const threads = [...new Set(ids)].map(identify);
  for (const thread of threads) refuseMistakenId(thread, 'record its process');
  return threads.map(({ tid }) => tid);
}

function readProcess(check: Check): number {
  const id = readPid(check);
  check.finish();
  const { tid } = identify(id || process.pid);
  const pid = Number(statusField(tid, 'Tgid'));
  if (pid !== tid)
    throw badInput(
      `target is ${tid}, but that is a thread of process ${pid}. Pass ${pid} for them all, or [${tid}] for that thread.`,
    );
  const count = threadIds(pid).length;
  if (count > MAX_THREADS)
    throw badInput(
      `Process ${pid} has ${count} threads, but a recording holds ${MAX_THREADS}. Pass a list of those that matter.`,
    );
  return pid;
}

/** The CPUs that the threads share, and what the rest of the host holds of them. Threads in several root domains are pinned to theirs. */
function placeOn(
  run: Omit<Recording, 'cpus'>,
  threads: readonly ThreadCapture[],
  hostCpus: number,
): Recording {
  const domains = threads.map(({ domain }) => domain).filter((domain) => domain.length > 0);
  const [first = [...Array(hostCpus).keys()]] = domains;
  const { min, max } = periodLimits();
  const machine: Machine = { minPeriod: min, maxPeriod: max, ...expectedMachine(first) };
  if (domains.some((domain) => domain[0] !== first[0])) {
    const input = run.input.map((task, at) => ({
      ...task,
      affinity: threads[at].domain.length > 0 ? threads[at].domain : first,
    }));
    return {
      ...run,
      input,
      cpus: Math.max(...domains.flat()) + 1,
      machine: { ...machine, capacity: undefined },
    };
  }
  const others = listDeadlineThreads().filter(({ tid }) => !threads.some((thread) => thread.tid === tid));
  const reserved = heldBandwidth(threadsIn(first, others)) / BANDWIDTH_UNIT;
  return { ...run, cpus: first.length, machine: { ...machine, reserved } };
}

/**
 * Records what the kernel does with the threads of a running program, in any language, and finds their jobs. It
 * changes nothing about them, and needs no privilege for your own processes. See docs/recording.md.
 *
 * @param target A process id, where 0 is this process: all its threads, also those that start meanwhile. Or a list of
 * the kernel's ids for threads.
 * @returns A run, with a task for each thread that did any work, the busiest first.
 * @throws {SchedError} If an argument is bad, a thread is gone, none ran, or the kernel refuses to show them.
 * @example
 * ```ts
 * import { record } from 'sched-deadline';
 *
 * const run = await record(1234, { duration: '10s' });
 * console.log(run.tasks.map(({ name, released, missed }) => `${name}: ${missed} of ${released} jobs were late`));
 * ```
 */
export async function record(
  target: number | readonly number[],
  options: RecordOptions = {},
): Promise<Recording> {
  const check = Check.of(options, 'options');
  check.object(['duration', 'signal', 'children', 'onProgress']);
  const duration = check.at('duration').or(HOUR, (field) => field.time(10 * MS, Number.MAX_SAFE_INTEGER));
  if (duration > HOUR)
    check.at('duration').fail(`a recording lasts at most ${HOUR / SECOND} s`, ' Make several shorter ones.');
  const signal = check.at('signal').signal();
  const withChildren = check.at('children').flag(false);
  const onProgress = check.at('onProgress').callback<RecordOptions['onProgress']>();
  if (withChildren && Array.isArray(target))
    check.at('children').fail('target is a list of threads', ' Pass a process id.');
  const host = hostFacts();
  const ids = (Array.isArray(target) ? readThreads : readProcess)(
    new Check(target, ['target'], check.problems),
  );
  // Few programs record, and every one would have to read this much code as it starts.
  const { assemble } = await import('./assemble.js');
  signal?.throwIfAborted();

  const stop = new Int32Array(new SharedArrayBuffer(4));
  const end = (): void => {
    Atomics.store(stop, 0, 1);
    Atomics.notify(stop, 0);
  };
  const init = { target: ids, withChildren, duration, stop: stop.buffer as SharedArrayBuffer };
  const link = WorkerLink.start<RecorderInit, RecorderReport>(recorderThread(), init, {
    name: 'sd-recorder',
    resourceLimits: { maxYoungGenerationSizeMb: 4 },
  });
  signal?.addEventListener('abort', end);
  let progress: NodeJS.Timeout | undefined;
  let capture: Capture;
  try {
    const { origin } = (await link.next()) as { origin: number };
    const tell = (): void => onProgress?.(Math.min(Math.max(now() - origin, 0), duration));
    if (onProgress) progress = setInterval(tell, PROGRESS_MS);
    tell();
    capture = (await link.next()) as Capture;
  } finally {
    clearInterval(progress);
    signal?.removeEventListener('abort', end);
    end();
    await link.exited;
  }
  const { run, threads } = assemble(capture);
  return { ...placeOn(run, threads, host.cpus), host, tick: budgetEnforcement() === 'timer' ? 0 : host.tick };
}
