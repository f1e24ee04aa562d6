// What `sched-deadline/register` does: it reserves this process, or watches it, or leaves it alone.
import type { ChildProcess } from 'node:child_process';
import { subscribe } from 'node:diagnostics_channel';
import { getPriority } from 'node:os';
import { basename } from 'node:path';
import { isMainThread, threadId } from 'node:worker_threads';
import { SchedError } from '../../core/errors.js';
import { printable } from '../../core/text.js';
import { identifySelf } from '../../linux/host/target.js';
import { runBlocking } from '../../linux/steps.js';
import { optionalAddon } from '../../linux/sys/addon.js';
import { debug, writeToStandardError } from '../../linux/sys/debug.js';
import { Policy, policyName, tryGetAttr } from '../../linux/sys/syscalls.js';
import {
  describeFallback,
  Holder,
  LoopRequester,
  mayPass,
  type ReservationRequest,
  readEventLoopOptions,
} from '../reservation/index.js';
import { logStalls } from './log-stalls.js';
import { findRole, type Role, scriptPath } from './role.js';
import { ignoredVariables, readParent, readSettings, type Settings, writeParent } from './variables.js';

/** The least that a launcher keeps while what it has launched is running, as a part of the period. */
const LAUNCHER_SHARE = 0.01;

const warn = (message: string): void => process.emitWarning(message, 'SchedDeadlineWarning');
const scriptName = (): string => printable(basename(scriptPath()) || 'node');

/** Calls `onChange` when this thread has gone from no running child process to some, and back. */
function watchChildren(onChange: (hasChildren: boolean) => void): void {
  let running = 0;
  subscribe('child_process', (message) => {
    // Not a listener for 'error', which would hide that nobody else has one.
    (message as { process: ChildProcess }).process.once('spawn', function (this: ChildProcess) {
      if (running++ === 0) onChange(true);
      this.once('exit', () => --running === 0 && onChange(false));
    });
  });
}

/** A launcher only waits for its child, and a chain of them must leave the bandwidth to the program. */
function shrinkWhileLaunching(holder: Holder, request: ReservationRequest): void {
  // With a fixed runtime, the bounds are the defaults for its period.
  const { auto } = request.auto ? request : readEventLoopOptions({ period: request.period }).request;
  const bounds = auto as NonNullable<typeof auto>;
  const min = Math.min(Math.ceil(LAUNCHER_SHARE * request.period), bounds.min);
  const small = { ...request, runtime: 0, auto: { ...bounds, min } };
  watchChildren((hasChildren) => {
    debug(
      hasChildren
        ? 'it has started a child, so it keeps only the runtime that it uses'
        : 'its children have ended',
    );
    holder.run(holder.change(hasChildren ? small : request)).catch((error) => debug(error.message));
  });
}

/** How this process has been asked to give way to others, if it has. A reservation would do the opposite. */
function askedToGiveWay(): string | undefined {
  const nice = getPriority();
  if (nice > 0) return `the nice value ${nice}`;
  const attr = optionalAddon() && tryGetAttr(0);
  const policy = typeof attr === 'object' ? attr.policy : Policy.OTHER;
  return policy === Policy.BATCH || policy === Policy.IDLE ? `the policy ${policyName(policy)}` : undefined;
}

/** Returns why it goes without a reservation, if it does. */
function reserve(role: Role, request: ReservationRequest): { reason: string; message: string } | undefined {
  const lowPriority = askedToGiveWay();
  if (lowPriority) {
    const message = `It has ${lowPriority}, which asks it to give way to other programs. To reserve it, start it without that.`;
    return { reason: 'gives-way', message };
  }
  const holder = new Holder(identifySelf(), new LoopRequester());
  runBlocking(holder.start(request, { mayFallBack: true, quiet: true }));
  const { fallback } = holder;
  if ((!fallback || mayPass(fallback)) && role.name === 'installed') shrinkWhileLaunching(holder, request);
  return fallback && { reason: fallback.reason, message: describeFallback(fallback) };
}

function watch(role: Role, threshold: number): void {
  // That a launcher had no stall says nothing of the program.
  let isProgram = role.name === 'program' || role.name === 'installed';
  const updateSummary = logStalls({ name: scriptName(), threshold, reportsNoStall: () => isProgram });
  if (role.name !== 'installed') return;
  watchChildren(() => {
    isProgram = false;
    updateSummary();
  });
}

/** A stack trace would only hide the message. */
function readSettingsOrExit(): Settings {
  try {
    return readSettings();
  } catch (error) {
    if (!(error instanceof SchedError)) throw error;
    writeToStandardError(`sched-deadline: ${error.message}`);
    process.exit(1);
  }
}

let hasRun = false;

export function preload(): void {
  // A program may be given both --require and --import.
  if (hasRun) return;
  hasRun = true;
  const { request, watchThreshold, children } = readSettingsOrExit();
  if (!isMainThread) {
    const name = `Worker ${threadId}`;
    if (watchThreshold) logStalls({ name, threshold: watchThreshold, reportsNoStall: () => false });
    return;
  }
  const role = findRole();
  const isChosen =
    role.name !== 'package-manager' && (role.name !== 'child' || children || watchThreshold !== undefined);
  const action = watchThreshold ? 'watches' : 'reserves';
  debug(`the preload ${isChosen ? action : 'passes over'} ${scriptName()}: ${role.why}`);
  if (!isChosen) return;

  const parent = readParent();
  if (parent.isFirst) for (const message of ignoredVariables()) warn(message);
  if (watchThreshold) watch(role, watchThreshold);
  const fallback = watchThreshold ? undefined : reserve(role, { ...request, givesWay: true });
  const refusal = fallback?.reason;
  if (fallback && refusal !== parent.refusal)
    warn(`The program runs without a reservation. ${fallback.message}`);
  writeParent({ program: role.name === 'installed' ? undefined : process.pid, refusal });
}
