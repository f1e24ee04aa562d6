// Finds the threads that do work for an event loop, for the supervisor to boost: libuv's pool, where
// fs, zlib, crypto and dns.lookup run, and V8's helpers, which collect garbage and compile.
import { availableParallelism } from 'node:os';
import { clearTimeout, setImmediate, setTimeout } from 'node:timers';
import { addon, otherRuntime } from '../../linux/sys/addon.js';
import { inNeutralContext } from '../../linux/sys/async-context.js';
import { cpuTime, now } from '../../linux/sys/clock.js';
import { ownThreadsInOrder, readText, threadFile, threadStat } from '../../linux/sys/proc.js';
import { currentTid } from '../../linux/sys/syscalls.js';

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
const POOL_WAIT_MS = 50;
const MOST_POOL_WAITS = 20;
/** A search that took longer than this has probably waited for a thread. */
const QUICK_SEARCH_NS = 10e6;

const search = { hasAnswer: false, isAwaited: true };

/**
 * Gives the pool empty jobs, one at a time, and the thread that takes each notes its id. Idle threads
 * are woken in turn, so this goes on until several rounds have found no new one. Returns their number.
 */
async function askIdleThreads(): Promise<number> {
  let found = 0;
  for (let sinceNews = 0; sinceNews < 3 * found + 8; sinceNews++) {
    const count = await new Promise<number>((resolve) => addon().askThreadPool(resolve));
    search.hasAnswer = true;
    if (count <= found) continue;
    found = count;
    sinceNews = 0;
  }
  return found;
}

function anotherThreadIsRunnable(): boolean {
  const ownTid = currentTid();
  return ownThreadsInOrder().some((tid) => tid !== ownTid && threadStat(tid)?.runnable);
}

/** The variable may have changed since the pool started, so it only says whether to ask again. */
async function askPool(retryMs: number): Promise<void> {
  const size = Number.parseInt(process.env.UV_THREADPOOL_SIZE ?? '', 10) || DEFAULT_POOL_SIZE;
  const began = now();
  if ((await askIdleThreads()) >= Math.min(Math.max(size, DEFAULT_POOL_SIZE), MAX_POOL_SIZE)) return;
  // A thread that waits for a CPU is easily missed, since the boosted ones take the jobs first.
  if (search.isAwaited && (now() - began > QUICK_SEARCH_NS || anotherThreadIsRunnable()))
    return askPool(retryMs);
  if (retryMs < LAST_RETRY_MS) setTimeout(askPool, retryMs, 2 * retryMs).unref();
}

/** In ms. The search itself keeps the calling thread busy, so that is left out. */
function cpuTimeOfOtherThreads(): number {
  const own = cpuTime(0) as number;
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e3 - own / 1e6;
}

/** Whether the search is slow for lack of a CPU, rather than because the pool's threads compute or are blocked. */
function waitsForCpu(usageBeforeWait: number): boolean {
  if (cpuTimeOfOtherThreads() - usageBeforeWait > POOL_WAIT_MS / 3) return false;
  return search.hasAnswer || anotherThreadIsRunnable();
}

/**
 * A pool that is busy with long jobs is not waited for: its threads are found as they come free. But one that is
 * slow because the machine is busy is waited for, or the search would hold up a ticker's first jobs. That is because
 * glibc's pthread_cond_signal can block until a thread that it woke earlier has run, and that one is not boosted yet.
 */
function searchPool(): Promise<void> {
  return new Promise((resolve) => {
    if (otherRuntime()) return resolve();
    let timer: NodeJS.Timeout;
    const stopWaiting = (): void => {
      search.isAwaited = false;
      clearTimeout(timer);
      resolve();
    };
    const wait = (waitsLeft: number): void => {
      const usage = cpuTimeOfOtherThreads();
      const afterWait = (): void =>
        waitsLeft > 1 && waitsForCpu(usage) ? wait(waitsLeft - 1) : stopWaiting();
      timer = setTimeout(afterWait, POOL_WAIT_MS).unref();
    };
    wait(MOST_POOL_WAITS);
    // Asking starts the pool. So it waits for the present script to end, which may yet set UV_THREADPOOL_SIZE.
    setImmediate(() => askPool(FIRST_RETRY_MS).then(stopWaiting));
  });
}

let poolFound: Promise<void> | undefined;

export function findThreadPool(): Promise<void> {
  poolFound ??= inNeutralContext(searchPool);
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
