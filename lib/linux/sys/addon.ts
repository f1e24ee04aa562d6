import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { SchedError } from '../../core/errors.js';

/** 0 or another value that is not negative on success, and -errno on failure. */
export type Status = number;

export interface ProbeThread {
  /** Starts a thread that sleeps, with the caller's affinity or allowed on any CPU. It does not wait for it. */
  start(anyCpu: boolean): Status;
  /** The thread's id, or 0 until it has first run. */
  tid(): number;
  /** It goes straight back to sleep. */
  wake(): void;
  close(): void;
}

export interface SwitchRing {
  /** `bytes` is a power of two. */
  open(tid: number, bytes: number): Status;
  /** The raw perf records written since the last call. */
  drain(): Buffer;
  close(): void;
}

/** A timer on the event loop. It fires once, at the time that its cell holds when `set` is called. */
export interface Timer {
  /** A time of Infinity is never. */
  set(): void;
  /** Whether it keeps the event loop running. At first it does. */
  keepAlive(keep: boolean): void;
  close(): void;
}

/** What the supervisor is to do with a thread. Runtimes are in each period of its reservation. */
export interface Supervision {
  /** The most that it may raise the runtime to. 0 if it is not to resize the thread. */
  maxRuntime: number;
  /** The most for a thread that never sleeps. */
  sustainedRuntime: number;
  /** What the runtime starts at, if that is more than its least and is free. */
  firstRuntime: number;
  /** The part of the runtime that users gave, as fixed runtimes or as `minRuntime`. */
  guaranteed: number;
  /** The longest period of a ticker with an automatic runtime, or 0. */
  jobPeriod: number;
  automatic: boolean;
  /** Whether rule 2 of docs/supervisor.md applies. */
  server: boolean;
  boostThreadPool: boolean;
  boostV8Threads: boolean;
  boostOtherThreads: boolean;
}

/** Times are nanoseconds of CLOCK_MONOTONIC after `originSeconds`. `attr` holds struct sched_attr's ten fields. */
export interface Addon {
  tid(): number;
  /** Leaves the fields in its `result`, with -errno in place of the size on failure. */
  readonly getAttr: ((tid: number) => void) & { readonly result: Float64Array };
  setAttr(tid: number, attr: Float64Array): Status;
  setScheduler(tid: number, policy: number, priority: number): Status;
  setAffinity(tid: number, mask: Buffer): Status;
  yield(): Status;
  /** To SCHED_OTHER with reset-on-fork. ETIMEDOUT, with nothing done, if it is past `notAfter`. */
  demote(tid: number, notAfter: number): Status;
  /** Sets `attr` first. EINTR if time ran out between the two calls, and the first was undone. */
  shrinkAndDemote(tid: number, notAfter: number, attr: Float64Array): Status;

  readonly originSeconds: number;
  now(cell: Float64Array): Status;
  /** Sleeps until the time in `cell`, and leaves the time of waking there. */
  sleepUntil(cell: Float64Array): Status;
  /** For a thread of this process. Reading it also makes the kernel charge the thread's budget. */
  cpuTime(tid: number, cell: Float64Array): Status;
  tick(): number;

  /** See `SharedRunState.spinner`. */
  spin(run: Float64Array, beats: Float64Array, cells: Float64Array): boolean;
  /** Leaves the calling thread's budget and scheduling deadline in `cells`, or NaN. It keeps a descriptor until the thread ends. */
  readOwnServer(cells: Float64Array): void;

  /** Starts the supervisor's thread, once. */
  startSupervisor(): void;
  /**
   * sched_setattr, after which the supervisor does what `supervision` says. A refusal changes nothing.
   * EAGAIN if the supervisor has the thread out of the policy, and it cannot yet come back.
   */
  reserve(tid: number, attr: Float64Array, supervision: Supervision): Status;
  /** While it is suspended, the supervisor does not boost this thread of ours. Any boost is taken off first. */
  setBoostSuspended(tid: number, suspended: boolean): void;
  neverBoostThisThread(): void;
  /** `callback` is called if the supervisor cannot put the calling thread back in the policy. */
  onReservationLost(callback: () => void): void;
  /** Makes the supervisor log its decisions to standard error. */
  enableDebugLog(): void;
  /** Leaves the thread as it is. If that is out of the policy, it returns from when it may enter again, and else 0. */
  endSupervision(tid: number): number;
  /** When the supervisor will have acted on every change, and any bandwidth that it gave up is free. Infinity until that is known. */
  supervisorSettledAt(): number;
  isOutOfPolicy(tid: number): boolean;
  /** ESRCH if the thread has never been supervised. */
  supervisorStatus(tid: number, cells: Float64Array): Status;
  /** Gives libuv's pool a job in which its thread notes its id. `done` gets the number of threads that are known. */
  askThreadPool(done: (count: number) => void): void;
  addV8Helper(tid: number): void;
  /** While a thread is watched for stalls, the supervisor keeps counters for it. It needs no privilege. */
  watchThread(on: boolean): void;
  /** Adds a sample of the calling thread, which must be watched. */
  sampleThread(samples: Float64Array, hasLibuv: boolean): void;
  /** The tightest CPU limit of this process's cgroups, in CPUs. Infinity if there is none. */
  cpuLimit(): number;

  /** Strings that all threads of the process share. An empty string is no entry. */
  getEntry(key: number): string;
  /** EAGAIN, with nothing done, if the entry is no longer `expected`. */
  replaceEntry(key: number, expected: string, text: string): Status;
  entryKeys(): number[];

  /** Installs the handler with which a thread demotes itself. Returns its signal, or 0 if none is free. */
  leaveSignal(): number;
  askToLeave(tid: number): Status;
  /** Demotes every reserved thread of this process. */
  leaveAll(): void;
  /** Runs `leaveAll` before SIGHUP, SIGINT or SIGTERM kills the process. */
  guardFatalSignals(): void;
  /** What `guardFatalSignals` is to write to standard error, as the process dies. */
  printOnFatalSignal(text: string): void;
  /** Keeps libuv from ever changing the action of SIGXCPU. It takes four descriptors. */
  holdOverrunSignal(): Status;
  /** With `deliver`, the program's own SIGXCPU listeners hear of overruns too. */
  catchOverruns(deliver: boolean): void;
  /** A running count of the SIGXCPUs that were, or may have been, caused by `tid`. */
  overruns(tid: number): number;

  /** Locks the program and its libraries, the top of this thread's stack, and `cells`. */
  lockMemory(cells: Float64Array): Status;
  /** Makes a thread of another process run for an instant, through ptrace. */
  interrupt(tid: number): Status;
  keepOnExec(fd: number): Status;
  /** Each word of `argv` ends in NUL. Returns only on failure. */
  exec(argv: Buffer): Status;

  readonly ProbeThread: new () => ProbeThread;
  /** With `samples` it adds one every `cells[2]`, and calls back only if that came `cells[3]` or more after the last. */
  readonly Timer: new () => Timer & {
    open(cells: Float64Array, onExpiry: () => boolean, ...samples: Float64Array[]): Status;
  };
  readonly SwitchRing: new () => SwitchRing;
}

interface GypBuild {
  path(folder: string): string;
}

const STILL_WORKS =
  'analyze, simulate, suggest, task files and reports work without it, and so does any call with fallback: true.';

/**
 * detect-libc closes its files through libuv's pool. That starts the pool, and under the preload the program
 * could then no longer choose its size. So for that one call, a close is synchronous.
 */
function detectLibc(require: NodeJS.Require): string | null {
  const fs = require('node:fs') as typeof import('node:fs');
  const { close } = fs;
  try {
    Object.assign(fs, { close: fs.closeSync });
    return (require('detect-libc') as typeof import('detect-libc')).familySync();
  } finally {
    Object.assign(fs, { close });
  }
}

/** node-gyp-build takes Alpine for musl, and every other system for glibc. A binary for the wrong one can crash. */
function forLibc(file: string, libc: string): string {
  if (libc !== 'glibc' && libc !== 'musl') return file;
  return file.replace(/\.(glibc|musl)\.node$/, `.${libc}.node`);
}

function load(): Addon {
  if (process.platform !== 'linux') {
    const message = `SCHED_DEADLINE is a Linux policy, and this is ${process.platform}. ${STILL_WORKS}`;
    throw new SchedError('ENOSYS', 'unsupported', message);
  }
  const tried: string[] = [];
  let libc = 'an unknown libc';
  try {
    const require = createRequire(import.meta.url);
    const root = fileURLToPath(new URL('../../..', import.meta.url));
    tried.push(`looking in ${root} under build/Release, build/Debug and prebuilds/linux-${process.arch}`);
    libc = process.env.LIBC || detectLibc(require) || libc;
    const file = forLibc((require('node-gyp-build') as GypBuild).path(root), libc);
    tried.push(`loading ${file}`);
    const loaded = require(file) as Addon;
    if (typeof loaded.shrinkAndDemote !== 'function') throw new Error("It is another package's addon.");
    return loaded;
  } catch (cause) {
    const message = [
      `The native addon of sched-deadline did not load on linux-${process.arch} with ${libc}.`,
      ...tried.map((step) => `Tried ${step}`),
      `Failure: ${(cause as Error).message.split('\n')[0]}`,
      'Binaries ship for x64 and arm64 with musl, or glibc 2.28 or later. To build one, install python3, make and g++',
      '(on Alpine: apk add python3 make g++ linux-headers), then run `npx node-gyp rebuild` in node_modules/sched-deadline.',
      'With a bundler, mark sched-deadline as external so that it stays in node_modules.',
      STILL_WORKS,
    ];
    throw Object.assign(new SchedError('ENOSYS', 'unsupported', message.join('\n')), { cause });
  }
}

/** The runtime's name, if it is not Node. It then has neither libuv's event loop nor its pool. */
export const otherRuntime = (): string | undefined =>
  ['bun', 'deno'].find((name) => name in process.versions);

/**
 * Installed copies of the package share the addon that was loaded first. With glibc the addon sees to that
 * itself, for the whole process: see native/node/addon.cc. This does it for each thread, with any libc.
 */
const ADDON_KEY = Symbol.for('sched-deadline.addon.2');

function loadOnce(): Addon {
  if (!(ADDON_KEY in globalThis)) Object.defineProperty(globalThis, ADDON_KEY, { value: load() });
  return Reflect.get(globalThis, ADDON_KEY);
}

let loaded: Addon | undefined;
let failure: unknown;

/** Loads on first use, so that the rest of the package works on any system. Undefined if it cannot be loaded. */
export function optionalAddon(): Addon | undefined {
  try {
    if (!failure) loaded ??= loadOnce();
  } catch (error) {
    failure = error;
  }
  return loaded;
}

/** The same, but it throws the reason. */
export function addon(): Addon {
  if (loaded ?? optionalAddon()) return loaded as Addon;
  throw failure;
}
