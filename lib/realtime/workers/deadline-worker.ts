import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Worker, type WorkerOptions } from 'node:worker_threads';
import { Check } from '../../core/check.js';
import { revive } from '../../core/errors.js';
import { type DeadlineParams, PARAM_KEYS } from '../../core/params.js';
import type { Fallback } from '../../core/run.js';
import { runSerialized, type Steps } from '../../linux/steps.js';
import { cpuTime } from '../../linux/sys/clock.js';
import { stillAlive } from '../../linux/sys/proc.js';
import { deadlineThread } from '../../package-files.js';
import {
  changeTiming,
  type DirectOptions,
  direct,
  guardForWorker,
  Holder,
  type HolderState,
  mayPass,
  type ReserveOptions,
  readDirectOptions,
  release,
  usageOf,
  watchOverruns,
} from '../reservation/index.js';
import { NO_USAGE, type Usage } from '../supervisor/usage.js';
import type { DeadlineThreadInit, WorkerEntry } from './deadline-thread.js';
import { bootstrap, WorkerLink } from './link.js';

export interface DeadlineWorkerOptions
  extends WorkerOptions,
    DeadlineParams,
    Pick<ReserveOptions, 'reclaim' | 'onOverrun'> {
  /** If the thread cannot be reserved, on any OS, run as an ordinary worker, and say why in `fallback`. Default false. */
  fallback?: boolean;
  /** Reserve only once the worker's module has been loaded and run, so that a small budget does not slow its start. Default false. */
  reserveAfterLoad?: boolean;
}

const WORKER_KEYS = [
  ...['argv', 'env', 'eval', 'execArgv', 'name', 'resourceLimits', 'stdin', 'stdout', 'stderr'],
  ...['trackUnmanagedFds', 'transferList', 'workerData'],
];

function readEntry(check: Check, isCode: boolean): WorkerEntry {
  const source = check.value;
  if (typeof source === 'string') {
    if (isCode) return { code: source };
    if (/^\.{0,2}\//.test(source)) return { path: resolve(source) };
  } else if (source instanceof URL && !isCode) {
    if (source.protocol === 'file:') return { path: fileURLToPath(source) };
    if (source.protocol === 'data:') return { url: source.href };
  }
  check.fail(
    isCode
      ? 'must be source code, since eval is set'
      : 'must be a file: or data: URL, or a path that starts with /, ./ or ../',
  );
  return { code: '' };
}

/**
 * A `Worker` that is reserved before its code runs. If the kernel refuses, the code never runs, and the
 * worker emits the `SchedError` as its `error` event. It also has all options and members of a `Worker`. See
 * docs/threads.md#deadlineworker.
 *
 * @throws {SchedError} If the file name or an option is bad. A refusal by the kernel rejects `ready`.
 * @example
 * ```ts
 * import { DeadlineWorker } from 'sched-deadline';
 *
 * // It gets a fifth of a CPU, and no more.
 * const worker = new DeadlineWorker('./indexer.js', { runtime: '10ms', period: '50ms' });
 * await worker.ready;
 * ```
 */
export class DeadlineWorker extends Worker {
  readonly #link: WorkerLink<DeadlineThreadInit, HolderState>;
  readonly #ready: Promise<void>;
  /** As last given, for `update` to change. */
  #options: DirectOptions;
  /** Set once the thread has reserved itself, or fallen back. */
  #holder?: Holder;
  #cpuTime = 0;
  #awaited = false;

  constructor(filename: string | URL, options: DeadlineWorkerOptions) {
    const check = Check.of(options, 'options');
    if (
      !check.object([...PARAM_KEYS, 'reclaim', 'onOverrun', 'fallback', 'reserveAfterLoad', ...WORKER_KEYS])
    )
      check.finish();
    const reserveOptions = readDirectOptions(check, check);
    const entry = readEntry(Check.of(filename, 'filename', check), Boolean(options.eval));
    const fallback = check.at('fallback').flag(false);
    const reserveAfterLoad = check.at('reserveAfterLoad').flag(false);
    check.finish();
    guardForWorker(reserveOptions.request.flags, { mayFallBack: fallback });

    super(bootstrap(), { ...options, eval: true });
    this.#link = new WorkerLink(
      this,
      deadlineThread(),
      {
        entry,
        request: reserveOptions.request,
        fallback,
        reserveAfterLoad,
      },
      options.name,
    );
    this.#options = reserveOptions;
    this.#ready = this.#whenReserved();
    this.#ready.catch(() => {});
  }

  /** Resolves when the reservation is in force, and rejects with the refusal. */
  get ready(): Promise<void> {
    this.#awaited = true;
    return this.#ready;
  }

  /** The kernel's id for the thread. It is undefined until the thread has started: await `ready`. */
  get tid(): number | undefined {
    return this.#link.target?.tid;
  }

  /** Once `ready`: why it runs as an ordinary worker, if it does. */
  get fallback(): Fallback | undefined {
    return this.#holder?.fallback;
  }

  /** The CPU time that the thread has used since `ready`, against what it has reserved. */
  usage(): Usage {
    return this.#holder ? usageOf(this.#holder) : NO_USAGE;
  }

  /** The CPU time that the thread has used, in nanoseconds. After its exit, the last that was seen. */
  cpuTime(): number {
    const target = this.#link.target;
    if (target && stillAlive(target.tid, target.startTime))
      this.#cpuTime = cpuTime(target.tid) ?? this.#cpuTime;
    return this.#cpuTime;
  }

  /** Changes the given fields of the reservation, or reserves again after `release`. */
  async update(params: Partial<DeadlineParams>): Promise<void> {
    await this.ready;
    await this.#holder?.run(this.#change(this.#holder, params));
  }

  /** Lets the worker go on as an ordinary thread. */
  async release(): Promise<void> {
    await this.#ready.catch(() => {});
    const target = this.#link.target;
    // Otherwise it would be asked for again.
    if (this.#holder?.fallback) await this.#holder.endAtAllCosts();
    if (target) await runSerialized([target.tid], release(target));
  }

  /** Resolves when the thread has gone and its bandwidth is free, even if it was throttled. */
  override async terminate(): Promise<number> {
    this.cpuTime();
    this.usage();
    const exit = super.terminate();
    await this.#link.releaseAndJoin();
    return exit;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.terminate();
  }

  override emit(event: string | symbol, ...args: unknown[]): boolean {
    if (event !== 'error') return super.emit(event, ...args);
    const error = revive(args[0]);
    this.#link.fail(error);
    // Whoever awaits `ready` will be told of a refusal, and needs no listener as well.
    const refused = !this.#holder && !this.#link.hasReport;
    if (refused && this.#awaited && this.listenerCount('error') === 0) return false;
    return super.emit(event, error);
  }

  *#change(holder: Holder, params: Partial<DeadlineParams>): Steps<number> {
    const { runtime, deadline, period } = changeTiming(this.#options.request, params, 'direct');
    const request = { ...this.#options.request, runtime, deadline, period };
    const effectiveAt = holder.fallback && !mayPass(holder.fallback) ? 0 : yield* holder.start(request);
    this.#options = { ...this.#options, request };
    this.#watchOverruns(holder);
    return effectiveAt;
  }

  *#poll(holder: Holder): Steps<void> {
    holder.lookForLoss();
    if (yield* holder.askAgain()) this.#watchOverruns(holder);
  }

  #watchOverruns({ target, fallback }: Holder): void {
    if (target && !fallback) watchOverruns(target, this.#options.request.period, this.#options.onOverrun);
  }

  async #whenReserved(): Promise<void> {
    const state = await this.#link.next();
    const holder = new Holder(this.#link.target, direct);
    holder.adopt(state);
    this.#link.pollUntilExit(() => void holder.run(this.#poll(holder)));
    this.#holder = holder;
    this.#watchOverruns(holder);
  }
}
