// What must be in place before a thread of this process is reserved.
import { subscribe } from 'node:diagnostics_channel';
import { isMainThread } from 'node:worker_threads';
import { MS } from '../../core/duration.js';
import { mayReserve } from '../../linux/host/diagnose.js';
import type { Target } from '../../linux/host/target.js';
import { addon, optionalAddon, otherRuntime } from '../../linux/sys/addon.js';
import { stillAlive } from '../../linux/sys/proc.js';
import { Flag } from '../../linux/sys/syscalls.js';
import { startThreadPool } from '../../linux/sys/thread-pool.js';
import { openWaker, startSupervisor } from '../supervisor/supervisor.js';
import { isReserved } from './state.js';

/** What `onOverrun` is called with. */
export interface Overrun {
  /** The kernel's id for the thread that used up its runtime. */
  tid: number;
  /** The overruns signalled since the last call. The kernel may merge some. */
  count: number;
}

/** What `onOverrun` is. */
export type OverrunListener = (overrun: Overrun) => void;

const nothing = (): void => {};
let exitGuarded = false;

/** Node waits for its threads as it exits, and a throttled one can keep it waiting for minutes. */
function guardExit(): void {
  addon().leaveSignal();
  openWaker();
  addon().guardFatalSignals();
  // Now, since a thread that a reserved one starts inherits its deadline. It sleeps until it is needed.
  startSupervisor();
  if (isMainThread && !exitGuarded) {
    process.on('exit', () => addon().leaveAll());
    // process.execve keeps this thread's policy, and ends the supervisor without an exit event.
    subscribe('process.execve', () => addon().leaveAll());
    // Removing a signal's last listener restores its default action, in place of our handler.
    process.on('removeListener', (event: unknown) => {
      if (String(event).startsWith('SIG')) addon().guardFatalSignals();
    });
  }
  exitGuarded = true;
}

/** With `deliver`, the program's own SIGXCPU listeners hear of overruns. */
export function guardOverruns({ deliver }: { deliver: boolean }): void {
  // When its last listener goes, SIGXCPU gets its default action back, which kills. Under Node the addon
  // keeps a listener that no program can remove. Elsewhere this one must do.
  const held = !otherRuntime() && addon().holdOverrunSignal() === 0;
  if (!held && isMainThread && !process.listeners('SIGXCPU').includes(nothing))
    process.on('SIGXCPU', nothing);
  addon().catchOverruns(deliver);
}

export function guardProcess(flags: number): void {
  // The request will be refused.
  if (!mayReserve()) return;
  guardExit();
  if (flags & Flag.DL_OVERRUN) guardOverruns({ deliver: false });
  if (!(flags & Flag.RESET_ON_FORK)) startThreadPool();
}

/** `guardProcess` for the parent of a worker that will reserve itself, or else fall back. */
export function guardForWorker(flags: number, { mayFallBack }: { mayFallBack: boolean }): void {
  if (!mayFallBack || optionalAddon()) guardProcess(flags);
}

const MIN_POLL = 20 * MS;
const watchers = new Map<number, NodeJS.Timeout>();

export function stopWatchingOverruns(tid: number): void {
  clearInterval(watchers.get(tid));
  watchers.delete(tid);
}

/** Replaces the thread's listener. Workers get no signal events, so this polls the handler's count. */
export function watchOverruns(target: Target, period: number, listener: OverrunListener | undefined): void {
  const { tid, startTime } = target;
  stopWatchingOverruns(tid);
  if (!listener) return;
  let reported = addon().overruns(tid);
  const poll = (): void => {
    const count = (addon().overruns(tid) - reported) >>> 0;
    reported += count;
    if (!isReserved(target) || (count > 0 && !stillAlive(tid, startTime))) stopWatchingOverruns(tid);
    else if (count > 0) listener({ tid, count });
  };
  watchers.set(tid, setInterval(poll, Math.max(period, MIN_POLL) / MS).unref());
}
