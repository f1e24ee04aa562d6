import { Check } from '../../core/check.js';
import { fromHrtime } from '../../linux/sys/clock.js';
import { QueuedTimer } from './queue.js';

/** The options of `sleepUntil`, as in `node:timers/promises`. */
export interface SleepOptions {
  /** Ends the wait, which then rejects with an `AbortError`. */
  signal?: AbortSignal;
  /** Whether the wait keeps the process alive. Default true. */
  ref?: boolean;
}

/** As Node's own, which it does not export. */
function abortError(cause: unknown): Error {
  return Object.assign(new Error('The operation was aborted', { cause }), {
    name: 'AbortError',
    code: 'ABORT_ERR',
  });
}

/** One listener for all sleeps on a signal. Node takes longer to add or remove one the more there are, and warns of more than ten. */
const sleepers = new WeakMap<AbortSignal, Set<() => void>>();

function abortAll({ target }: Event): void {
  for (const abort of sleepers.get(target as AbortSignal) ?? []) abort();
}

/** Returns the call that takes `abort` off again. */
function onAbort(signal: AbortSignal, abort: () => void): () => void {
  const all = sleepers.get(signal) ?? new Set();
  if (all.size === 0) signal.addEventListener('abort', abortAll);
  sleepers.set(signal, all.add(abort));
  return () => {
    all.delete(abort);
    if (all.size === 0) signal.removeEventListener('abort', abortAll);
  };
}

/**
 * Waits until an exact time. It needs no privilege and reserves nothing, so on a busy machine call
 * `reserveEventLoop` first. Without the addon it runs on Node's own timers.
 *
 * @param time A time on the clock of `process.hrtime.bigint()`, at most a year ahead.
 * @returns It never resolves before `time`. If that has passed, it resolves at the event loop's next turn.
 * @throws {SchedError} If an argument is bad. It rejects with an `AbortError` if `signal` is aborted.
 * @example
 * ```ts
 * import { sleepUntil } from 'sched-deadline';
 *
 * const start = process.hrtime.bigint();
 * for (const offset of [0n, 250_000_000n, 375_000_000n]) await sleepUntil(start + offset);
 * ```
 */
export function sleepUntil(time: bigint, options: SleepOptions = {}): Promise<void> {
  return new Promise((resolve, reject) => {
    const check = Check.of(options, 'options');
    Check.of(time, 'time', check).instant();
    check.object(['signal', 'ref']);
    const signal = check.at('signal').signal();
    const ref = check.at('ref').flag(true);
    check.finish();
    if (signal?.aborted) throw abortError(signal.reason);
    const wakeAt = fromHrtime(time);

    const end = (settle: () => void) => (): void => {
      timer.close({ soon: true });
      forget?.();
      settle();
    };
    const timer = new QueuedTimer(end(resolve), 0);
    const forget =
      signal &&
      onAbort(
        signal,
        end(() => reject(abortError(signal.reason))),
      );
    timer.keepAlive(ref);
    timer.time = wakeAt;
    timer.set();
  });
}
