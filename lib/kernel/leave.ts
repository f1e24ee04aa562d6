// Takes a thread out of SCHED_DEADLINE without leaking its bandwidth or hanging it.
//
// The kernel takes bandwidth back only from a thread that leaves while it is on a run queue, or
// before its zero-lag time. A thread that leaves while asleep takes its share with it for good.
// docs/safety.md has the whole picture.
import { MS, SECOND, US } from '../core/duration.js';
import { SchedError } from '../core/errors.js';
import { MIN_RUNTIME } from '../core/params.js';
import { addon, type Status } from './addon.js';
import { cpuTime, now } from './clock.js';
import { refusal } from './diagnose.js';
import type { Departure } from './ledger.js';
import { zeroBandwidth } from './limits.js';
import { schedState, statusBit, stillAlive } from './proc.js';
import { runQueueOffset } from './scratch.js';
import { departure, nextPeriod, type Sighting, sight, zeroLagTime } from './sighting.js';
import type { Steps } from './steps.js';
import { currentTid, deadlineAttr, EINTR, ESRCH, ETIMEDOUT, packAttr, reservedAttr } from './syscalls.js';
import type { Target } from './target.js';

const POLL = MS;
/** The least time for which a sighting must stay true to be acted on. */
const MARGIN = 200 * US;
/** How long to wait for a safe moment, before taking an unsafe one and checking the outcome. */
const PATIENCE = 2 * SECOND;
/** A signalled thread that has not run in this time is throttled. */
const SIGNAL_GRACE = 3 * MS;
const FOREVER = Number.POSITIVE_INFINITY;

/** The thread is out of the policy either way. `race` is set if that may not have been clean. */
export interface Outcome extends Departure {
  race?: SchedError;
}

/** False if it should be tried again. */
function succeeded(status: Status, tid: number, seen: Sighting): boolean {
  if (status === -ETIMEDOUT || status === -EINTR) return false;
  if (status < 0 && status !== -ESRCH) throw refusal(status, tid, seen.attr);
  return true;
}

function leaveSelf(target: Target): Outcome | null {
  const seen = sight(target);
  if (!seen) return null;
  succeeded(addon().demote(0, FOREVER), target.tid, seen);
  const ran = (cpuTime(0) ?? 0) - seen.cpuTime;
  return departure(seen, runQueueOffset(), ran);
}

/** Has the thread demote itself in a signal handler. No race is possible. */
function* leaveBySignal(target: Target, signal: number): Steps<Outcome | null> {
  const { tid, born } = target;
  let seen = sight(target);
  if (!seen) return null;
  const asked = now();
  addon().askToLeave(tid);
  let ran = 0;
  // Until the signal is taken, too: if it came late, it would end the thread's next reservation.
  while (stillAlive(tid, born) && (reservedAttr(tid) || statusBit(tid, 'SigPnd', signal - 1))) {
    const latest = sight(target);
    seen = latest ?? seen;
    // With a signal pending it cannot go back to sleep, so it is safe to demote from here.
    if (latest?.runnable && now() - asked > SIGNAL_GRACE) succeeded(addon().demote(tid, FOREVER), tid, seen);
    else yield POLL;
    if (latest) ran = (cpuTime(tid) ?? FOREVER) - seen.cpuTime;
  }
  if (ran === 0) ran = (cpuTime(tid) ?? FOREVER) - seen.cpuTime;
  return departure(seen, runQueueOffset(), ran);
}

function raced(tid: number, consequence: string): SchedError {
  return new SchedError(
    'EAGAIN',
    'unknown',
    `Thread ${tid} has left SCHED_DEADLINE and is runnable, but it ran or slept at that very moment, so ${consequence}. ` +
      'See "Threads of other processes" in docs/safety.md.',
  );
}

/** For a runnable thread. It is safe until `safeUntil`, and later too if the thread has not slept. */
function demoteRunnable({ tid }: Target, seen: Sighting, offset: number, safeUntil: number): Outcome | null {
  const notAfter = safeUntil > now() + MARGIN ? safeUntil - MARGIN / 2 : FOREVER;
  if (!succeeded(addon().demote(tid, notAfter), tid, seen)) return null;
  const done = now();
  const outcome: Outcome = departure(
    seen,
    offset,
    seen.budget <= 0 && done < nextPeriod(seen, offset) ? 0 : done - seen.at,
  );
  if (!(done < safeUntil) && schedState(tid).sleeps > seen.sleeps) {
    outcome.race = raced(
      tid,
      'the kernel may still count its bandwidth; `sched-deadline doctor` shows what is free',
    );
  }
  return outcome;
}

/** Swaps the bandwidth for none and then demotes. The thread may run for `allowance` in between. */
function shrinkAndDemote(
  { tid }: Target,
  seen: Sighting,
  allowance: number,
  notAfter: number,
): Outcome | 'undone' | null {
  const shrunk = zeroBandwidth();
  const attr = packAttr(deadlineAttr(shrunk));
  const before = now();
  const status = addon().shrinkAndDemote(tid, Math.min(notAfter, before + MARGIN), attr);
  const done = now();
  if (!succeeded(status, tid, seen)) return status === -EINTR ? 'undone' : null;
  const after = schedState(tid);
  const ran = after.cpuTime - seen.cpuTime;
  const outcome: Outcome = { freeAt: done, reenterAt: done + seen.attr.period };
  const inDebt = Math.min(ran, done - seen.at) > allowance;
  // If it was held back or throttled in between, its timer is set by the shrunken period.
  if (inDebt || (ran > 0 && allowance === FOREVER)) outcome.reenterAt += shrunk.period;
  if (inDebt) {
    outcome.race = raced(
      tid,
      'it may carry a debt that would hang it under a new reservation; restart it before reserving it again',
    );
  }
  return outcome;
}

/**
 * How long a thread could run under the shrunken reservation and not fall into debt. Past its
 * deadline, a sleeper that wakes within the long shrunken period is held back and cannot run at all.
 */
function allowanceOf(seen: Sighting, offset: number): number {
  const untilDue = seen.due - offset - now();
  if (seen.runnable) return Math.min(seen.budget, untilDue > 0 ? untilDue : FOREVER);
  if (untilDue > 0) return Math.min(seen.budget, untilDue);
  return -untilDue < zeroBandwidth().period - MARGIN ? FOREVER : MIN_RUNTIME;
}

/** For a thread that cannot be asked: watches it until its state makes one of two ways safe. */
function* leaveFromOutside(target: Target): Steps<Outcome | null> {
  const started = now();
  let earliestReentry = 0;
  for (let previous: Sighting | null = null; ; yield POLL) {
    const offset = runQueueOffset();
    const seen = sight(target);
    if (!seen) return previous && departure(previous, offset, now() - previous.at);
    const steady = previous?.runnable === seen.runnable && previous.sleeps === seen.sleeps;
    const still = steady && previous?.cpuTime === seen.cpuTime;
    const impatient = now() - started > PATIENCE;
    previous = seen;

    const throttledUntil = seen.budget <= 0 ? nextPeriod(seen, offset) : 0;
    // Not replenished long after its time: an earlier careless release has hung it.
    const hung = seen.runnable && still && seen.budget <= 0 && throttledUntil + PATIENCE / 100 < seen.at;
    const safeUntil = hung ? FOREVER : Math.max(zeroLagTime(seen, offset), throttledUntil);
    const allowance = allowanceOf(seen, offset);
    const blind = Number.isNaN(safeUntil);

    let outcome: Outcome | 'undone' | null = null;
    if (seen.runnable && (safeUntil > now() + 2 * MARGIN || (blind && steady) || impatient)) {
      outcome = demoteRunnable(target, seen, offset, safeUntil);
    } else if (throttledUntil + MARGIN > seen.at) {
      // A sleeper that left while throttled would stay marked as throttled for good.
    } else if (allowance > 2 * MARGIN) {
      outcome = shrinkAndDemote(target, seen, allowance, seen.at + Math.min(allowance - MARGIN, 5 * MARGIN));
    } else if (!seen.runnable && ((still && !(seen.due - offset > seen.at)) || impatient)) {
      outcome = shrinkAndDemote(target, seen, allowance || 0, FOREVER);
    }
    if (outcome === 'undone') earliestReentry = now() + zeroBandwidth().period;
    else if (outcome) return { ...outcome, reenterAt: Math.max(outcome.reenterAt, earliestReentry) };
  }
}

/** Leaves the thread under SCHED_OTHER. Null if it was not reserved, or has gone. */
export function* leave(target: Target): Steps<Outcome | null> {
  if (target.tid === currentTid()) return leaveSelf(target);
  const signal = target.own ? addon().leaveSignal() : 0;
  if (signal > 0 && !statusBit(target.tid, 'SigBlk', signal - 1)) return yield* leaveBySignal(target, signal);
  return yield* leaveFromOutside(target);
}
