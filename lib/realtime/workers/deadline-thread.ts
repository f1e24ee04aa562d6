// What runs in the thread of a DeadlineWorker: it reserves itself, and starts its user's code.
import Module, { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { identifySelf } from '../../linux/host/target.js';
import { direct, Holder, type HolderState, type ReservationRequest } from '../reservation/index.js';
import type { WorkerContext } from './worker-init.js';

export type WorkerEntry = { path: string } | { url: string } | { code: string };

export interface DeadlineThreadInit {
  entry: WorkerEntry;
  request: ReservationRequest;
  fallback: boolean;
  reserveAfterLoad: boolean;
}

/** Node gives these to an eval worker as globals, and not to one that runs a file. */
const EVAL_GLOBALS = ['require', 'module', 'exports', '__filename', '__dirname'];

/** Starts the user's code as a plain Worker would. */
async function run(entry: WorkerEntry, evaluate: (code: string) => void): Promise<void> {
  if ('code' in entry) {
    // There is no require under --input-type=module, which makes an eval worker a module too.
    if ('require' in globalThis) evaluate(entry.code);
    else await import(`data:text/javascript,${encodeURIComponent(entry.code)}`);
    return;
  }
  for (const name of EVAL_GLOBALS) Reflect.deleteProperty(globalThis, name);
  if ('url' in entry) {
    process.argv.splice(1, 1);
    await import(entry.url);
    return;
  }
  process.argv[1] = entry.path;
  Module.runMain(entry.path);
}

/** It reports once: when it is reserved, or with the reason why it goes on without. */
export async function main({
  init,
  report,
  evaluate,
}: WorkerContext<DeadlineThreadInit, HolderState>): Promise<void> {
  const { entry, request, reserveAfterLoad } = init;
  if (reserveAfterLoad) {
    await run(entry, evaluate);
    // runMain does not wait for an ES module. Importing it does, and does not run it again.
    if ('path' in entry) await import(pathToFileURL(createRequire(import.meta.url).resolve(entry.path)).href);
  }
  const holder = new Holder(identifySelf(), direct);
  holder.reserveBlocking(request, { mayFallBack: init.fallback, quiet: true });
  report(holder.state);
  if (!reserveAfterLoad) await run(entry, evaluate);
}
