// Makes sure that a pid means the thread its caller has in mind.
import { subscribe } from 'node:diagnostics_channel';
import { isMainThread, threadId, type Worker } from 'node:worker_threads';
import type { Check } from '../../core/check.js';
import { SchedError } from '../../core/errors.js';
import { printable } from '../../core/text.js';
import type { ThreadIdentity } from '../sys/addon.js';
import { isOwnThread, stillAlive, threadStat } from '../sys/proc.js';
import { currentTid, type SchedAttr, tryGetAttr } from '../sys/syscalls.js';
import { noSuchThread, refusal } from './diagnose.js';

const MAX_PID = 2 ** 31 - 1;

export function isPid(pid: unknown): pid is number {
  return typeof pid === 'number' && (pid | 0) === pid && pid >= 0;
}

export function readPid(check: Check): number {
  if (!isPid(check.value))
    check.fail(`must be a thread id from 1 to ${MAX_PID}, or 0 for the calling thread`);
  return check.value as number;
}

/** The `threadId` of each live worker that this thread knows of. */
const workerIds = new Set<number>(isMainThread ? [] : [threadId]);

subscribe('worker_threads', (message) => {
  const { worker } = message as { worker: Worker };
  const id = worker.threadId;
  workerIds.add(id);
  worker.once('exit', () => workerIds.delete(id));
});

/**
 * Node numbers workers from 1, and the kernel gives those numbers to init and to its own threads. In
 * a container they belong to Node's own threads. So an id that is a live worker's `threadId` is
 * taken for a mistake. With `alsoSystem`, so is the id of init or of a kernel thread.
 */
export function refuseMistakenId({ tid, own }: Target, ifMeant: string, { alsoSystem = false } = {}): void {
  const stat = threadStat(tid);
  const bothMeanThisWorker = tid === threadId && tid === currentTid();
  const suspect = workerIds.has(tid) || (alsoSystem && !own && (tid === 1 || stat?.inKernel));
  if (!stat || !suspect || bothMeanThisWorker) return;
  let what = stat.inKernel ? 'a kernel thread' : 'another process';
  if (own) what = tid === process.pid ? "this process's main thread" : 'a thread of this process';
  const likeness = workerIds.has(tid) ? 'is the threadId of a live worker' : 'looks like a worker.threadId';
  throw noSuchThread(
    tid,
    `is ${what} (${printable(stat.name)}), and ${tid} ${likeness}. If you do mean it, ${ifMeant}`,
  );
}

export interface Target extends ThreadIdentity {
  /** Whether it is a thread of this process. */
  own: boolean;
}

export function attrOf(tid: number): SchedAttr {
  const attr = tryGetAttr(tid);
  if (typeof attr === 'number') throw refusal(attr, tid);
  return attr;
}

export const isAlive = ({ tid, startTime }: Target): boolean =>
  tid === self?.tid || stillAlive(tid, startTime) !== null;

let self: Target | undefined;

/** The live thread that `tid` names now. 0 is the caller. */
export function identify(tid: number): Target {
  if (tid === 0) {
    self ??= identify(currentTid());
    return self;
  }
  const stat = threadStat(tid);
  if (!stat) {
    attrOf(tid);
    throw noSuchThread(tid, 'has just exited, or is hidden from this user in /proc');
  }
  // The kernel would reserve a zombie, and never get the bandwidth back.
  if (stat.dead) throw noSuchThread(tid, 'has exited, and is a zombie until its parent waits for it');
  return { tid, startTime: stat.startTime, own: isOwnThread(tid) };
}

/** The calling thread, or undefined where threads cannot be identified, as on another OS. */
export function identifySelf(): Target | undefined {
  try {
    return identify(0);
  } catch (error) {
    if (error instanceof SchedError) return undefined;
    throw error;
  }
}
