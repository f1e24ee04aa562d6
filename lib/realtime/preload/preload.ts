// Decides whether this process is the program that the user meant, and reserves it or watches it.
import { createRequire } from 'node:module';
import { basename } from 'node:path';
import { identifySelf } from '../../linux/host/target.js';
import { runBlocking } from '../../linux/steps.js';
import { Holder } from '../reservation/index.js';
import { logStalls } from './log-stalls.js';
import { PARENT_VARIABLE, readRequest, readWatchThreshold, unknownVariables } from './variables.js';

/** With NODE_OPTIONS, `npm start` loads the preload into npm first. The program is the next process. */
const PACKAGE_MANAGER = /^(npm|npx|pnpm|pnpx|yarn|yarnpkg)(-cli)?(\.[cm]?js)?$/;

const warn = (message: string): void => process.emitWarning(message, 'SchedDeadlineWarning');

/** Loading node:cluster takes milliseconds, so only a child process does it. */
const isClusterWorker = (): boolean => createRequire(import.meta.url)('node:cluster').isWorker;

export function preload(): void {
  if (PACKAGE_MANAGER.test(basename(process.argv[1] ?? ''))) return;
  // Workers and child processes inherit the flag. The variable holds the id of the process that was
  // preloaded first, and the reason for which it went without a reservation, if it did.
  const [parent, parentsReason] = process.env[PARENT_VARIABLE]?.split(' ') ?? [];
  // After process.execve, the first process is this one.
  if (parent && Number(parent) !== process.pid && !(Number(parent) === process.ppid && isClusterWorker()))
    return;

  const request = readRequest();
  const threshold = readWatchThreshold();
  if (!parent) for (const message of unknownVariables()) warn(message);
  process.env[PARENT_VARIABLE] = String(process.pid);
  if (threshold) return void logStalls(threshold);
  const holder = new Holder(identifySelf());
  runBlocking(holder.start(request, { mayFallBack: true }));
  const { fallback } = holder;
  if (fallback) process.env[PARENT_VARIABLE] += ` ${fallback.reason}`;
  if (fallback && fallback.reason !== parentsReason)
    warn(`The program runs without a reservation. ${fallback.message}`);
}
