// Finds the threads that do work for an event loop, for the supervisor to boost: libuv's pool, where
// fs, zlib, crypto and dns.lookup run, and V8's helpers, which collect garbage and compile.
import { availableParallelism } from 'node:os';
import { setImmediate, setTimeout } from 'node:timers';
import { addon, otherRuntime } from '../../linux/sys/addon.js';
import { ownThreadsInOrder, readText, threadFile, threadStat } from '../../linux/sys/proc.js';

export interface V8ThreadOptions {
  /**
   * While the thread is reserved, run V8's helper threads ahead of ordinary ones, so that a garbage
   * collection does not wait for a busy machine. Default true.
   */
  boostV8Threads?: boolean;
}

/** For the calls that reserve an event loop. */
export interface ThreadPoolOptions {
  /**
   * While the event loop is reserved, run libuv's pool ahead of ordinary threads, so that `fs`, `zlib`,
   * `crypto` and `dns.lookup` do not wait for a busy machine. It loses that priority if it uses too much CPU time. Default true.
   */
  boostThreadPool?: boolean;
  /**
   * Also run Workers and the threads of addons, such as piscina's and sharp's, ahead of ordinary ones. For
   * `reserveEventLoop` the default is the value of `boostThreadPool`. For a ticker it is false.
   */
  boostOtherThreads?: boolean;
}

const DEFAULT_POOL_SIZE = 4;
const MAX_POOL_SIZE = 1024;
const FIRST_RETRY_MS = 20;
const LAST_RETRY_MS = 30_000;
/** A pool that is busy with long jobs is not waited for. Its threads are found as they come free. */
const LONGEST_POOL_WAIT_MS = 50;

/**
 * Gives the pool empty jobs, one at a time, and the thread that takes each notes its id. Idle threads
 * are woken in turn, so this goes on until several rounds have found no new one. Returns their number.
 */
async function askIdleThreads(): Promise<number> {
  let found = 0;
  for (let sinceNews = 0; sinceNews < 3 * found + 8; sinceNews++) {
    const count = await new Promise<number>((resolve) => addon().askThreadPool(resolve));
    if (count <= found) continue;
    found = count;
    sinceNews = 0;
  }
  return found;
}

/** The variable may have changed since the pool started, so it only says whether to ask again later. */
async function askPool(retryMs: number): Promise<void> {
  const size = Number.parseInt(process.env.UV_THREADPOOL_SIZE ?? '', 10) || DEFAULT_POOL_SIZE;
  const complete = (await askIdleThreads()) >= Math.min(Math.max(size, DEFAULT_POOL_SIZE), MAX_POOL_SIZE);
  if (!complete && retryMs < LAST_RETRY_MS) setTimeout(askPool, retryMs, 2 * retryMs).unref();
}

let poolFound: Promise<void> | undefined;

/** Asking starts the pool. So it waits for the present script to end, which may yet set UV_THREADPOOL_SIZE. */
export function findThreadPool(): Promise<void> {
  poolFound ??= new Promise((resolve) => {
    if (otherRuntime()) return resolve();
    setImmediate(() => askPool(FIRST_RETRY_MS).then(resolve));
    setTimeout(resolve, LONGEST_POOL_WAIT_MS).unref();
  });
  return poolFound;
}

/**
 * Nothing lets an addon give them a job. Recent Node releases name them. In older ones they are started
 * right after the threads that have a libuv loop of their own: one for delayed tasks, and perhaps one for
 * tracing. Where the kernel does not show what those wait in, none is found.
 */
function v8Helpers(): number[] {
  const threads = ownThreadsInOrder()
    .slice(1)
    .map((tid) => ({ tid, name: threadStat(tid)?.name ?? '' }));
  const named = threads.filter(({ name }) => name.includes('V8Worker'));
  if (named.length > 0) return named.map(({ tid }) => tid);
  // The kernel's own threads for io_uring are listed among them.
  const tids = threads.flatMap(({ tid, name }) => (name.startsWith('iou-') ? [] : tid));
  const inLoop = tids
    .slice(0, 4)
    .map((tid) => /epoll|ep_poll/.test(readText(threadFile(tid, 'wchan')) ?? ''));
  const first = inLoop.findIndex((waits, at) => !waits && inLoop[at - 1]);
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ');
  const size = Number([...flags.matchAll(/--v8[-_]pool[-_]size[= ](\d+)/g)].at(-1)?.[1] ?? DEFAULT_POOL_SIZE);
  return first < 0 ? [] : tids.slice(first, first + (size || Math.max(availableParallelism() - 1, 1)));
}

let v8HelpersFound = false;

export function findV8Helpers(): void {
  for (const tid of v8HelpersFound || otherRuntime() ? [] : v8Helpers()) {
    addon().addV8Helper(tid);
    v8HelpersFound = true;
  }
}
