// The first thing that each of the package's worker threads runs. link.ts is the other side.
import { once } from 'node:events';
import { type MessagePort, parentPort } from 'node:worker_threads';
import { identifySelf, type Target } from '../../linux/host/target.js';
import { optionalAddon } from '../../linux/sys/addon.js';

/** The first message on `parentPort`. All later ones are the user's, and so is `workerData`. */
export interface InitMessage {
  entry: string;
  init: unknown;
  /** What `ps -L` and a recording call the thread. */
  name?: string;
  port: MessagePort;
}

/** What the worker sends on `port`: first which thread it is, and then its entry module's reports. */
export type WorkerMessage<Report> = { target: Target | undefined } | { report: Report };

/** What an entry module's `main` is called with. */
export interface WorkerContext<Init, Report> {
  init: Init;
  report(report: Report): void;
  /** Runs code as the script of an eval worker. */
  evaluate(code: string): void;
}

export async function start(evaluate: (code: string) => void): Promise<void> {
  // These threads have the policy that their user asked for, and no other.
  optionalAddon()?.neverBoostThisThread();
  const [{ entry, init, name, port }] = (await once(parentPort as MessagePort, 'message')) as [InitMessage];
  if (name) optionalAddon()?.nameThisThread(name);
  const send = (message: WorkerMessage<unknown>): void => port.postMessage(message);
  send({ target: identifySelf() });
  const context: WorkerContext<unknown, unknown> = { init, report: (report) => send({ report }), evaluate };
  await (await import(entry)).main(context);
}
