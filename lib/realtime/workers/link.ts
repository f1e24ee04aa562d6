// The one way in which the package starts a worker thread, hears from it, and sees it end.

import { errorMonitor } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import {
  MessageChannel,
  type MessagePort,
  receiveMessageOnPort,
  Worker,
  type WorkerOptions,
} from 'node:worker_threads';
import { revive } from '../../core/errors.js';
import type { Target } from '../../linux/host/target.js';
import { runSerialized } from '../../linux/steps.js';
import { workerInit } from '../../package-files.js';
import { leaveDeadline, startPolling, stopPolling, waitForZeroLag } from '../reservation/index.js';
import type { InitMessage, WorkerMessage } from './worker-init.js';

/**
 * The source of each worker. It is valid as a script and as a module, and unlike a file it also
 * starts when the process was run with --input-type.
 */
export function bootstrap(): string {
  const url = JSON.stringify(workerInit().href);
  return `import(${url}).then((init) => init.start((code) => (0, eval)(code))).catch((error) => process.nextTick(() => { throw error; }));`;
}

const RETRY_MS = 20;

/** The parent's side of a worker that runs `bootstrap()`. */
export class WorkerLink<Init, Report> {
  readonly exited: Promise<number>;
  /** The first error that the worker threw. */
  failure?: { error: unknown };
  private readonly port: MessagePort;
  private readonly reports: Report[] = [];
  private knownTarget?: Target;
  private exitCode?: number;
  private wake = (): void => {};

  /** The worker calls `main` of the module `entry`, with a `WorkerContext`. */
  constructor(
    readonly worker: Worker,
    entry: URL,
    init: Init,
    name?: string,
  ) {
    const { port1, port2 } = new MessageChannel();
    this.port = port1;
    port1.on('message', (message) => this.receive(message)).unref();
    worker.postMessage({ entry: entry.href, init, name, port: port2 } satisfies InitMessage, [port2]);
    worker.on(errorMonitor, (error) => this.fail(error));
    this.exited = new Promise((resolve) => {
      worker.once('exit', (code) => {
        this.drain();
        port1.close();
        this.exitCode = code;
        this.wake();
        resolve(code);
      });
    });
  }

  /** Starts a worker whose errors reach only this link. */
  static start<Init, Report>(entry: URL, init: Init, options: WorkerOptions = {}): WorkerLink<Init, Report> {
    const worker = new Worker(bootstrap(), { ...options, eval: true }).on('error', () => {});
    return new WorkerLink(worker, entry, init, options.name);
  }

  /** The kernel's thread. It is known before the thread can be reserved, and needs no turn of the event loop. */
  get target(): Target | undefined {
    if (!this.knownTarget) this.drain();
    return this.knownTarget;
  }

  get hasReport(): boolean {
    this.drain();
    return this.reports.length > 0;
  }

  fail(error: unknown): void {
    this.failure ??= { error: revive(error) };
  }

  /** For what a worker cannot be relied on to do for itself, since it may never return to its event loop. */
  pollUntilExit(poll: () => void): void {
    startPolling(poll);
    void this.exited.then(() => stopPolling(poll));
  }

  /** The worker's next report, for one caller at a time. It rejects if the worker ends without one. */
  async next(): Promise<Report> {
    while (this.reports.length === 0) {
      if (this.exitCode !== undefined)
        throw this.failure
          ? this.failure.error
          : new Error(`The worker thread exited with code ${this.exitCode} before it was done.`);
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
    return this.reports.shift() as Report;
  }

  /**
   * Waits for a worker that has been told to end, and then for its bandwidth. A throttled thread cannot
   * end, so this releases it, and does so again in case the worker was just then reserving itself.
   */
  async releaseAndJoin(): Promise<void> {
    while (this.exitCode === undefined) {
      const { target } = this;
      if (target) await runSerialized([target.tid], leaveDeadline(target));
      await Promise.race([this.exited, delay(RETRY_MS, undefined, { ref: false })]);
    }
    const { target } = this;
    if (!target) return;
    // It may have exited before it could be released, and then its bandwidth is still on its way back.
    await runSerialized([target.tid], waitForZeroLag(target));
  }

  private drain(): void {
    for (let left = receiveMessageOnPort(this.port); left; left = receiveMessageOnPort(this.port))
      this.receive(left.message);
  }

  private receive(message: WorkerMessage<Report>): void {
    if ('target' in message) this.knownTarget = message.target;
    else this.reports.push(message.report);
    this.wake();
  }
}
