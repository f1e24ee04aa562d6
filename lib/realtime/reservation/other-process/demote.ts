// Demotes a thread that cannot be asked to do that itself, as in another process. choose.ts decides how.

import { formatDuration, MS } from '../../../core/duration.js';
import { SchedError } from '../../../core/errors.js';
import { refusal } from '../../../linux/host/diagnose.js';
import type { Target } from '../../../linux/host/target.js';
import type { Steps } from '../../../linux/steps.js';
import { addon, type KernelReservation, type ReleaseTimes } from '../../../linux/sys/addon.js';
import { now } from '../../../linux/sys/clock.js';
import { schedState } from '../../../linux/sys/proc.js';
import { ESRCH } from '../../../linux/sys/syscalls.js';
import { chooseRelease, type Demote, isUnchanged, judgeCall, type ShrinkAndDemote } from './choose.js';
import { chargeAndSnapshot, type ThreadSnapshot } from './snapshot.js';

/** The thread is out of the policy either way. `race` is set if that may not have been clean. */
interface Outcome extends ReleaseTimes {
  race?: SchedError;
}

const SNAPSHOT_INTERVAL = MS;

export function notReleased(tid: number, why: string): SchedError {
  return new SchedError('EBUSY', 'bandwidth', `Thread ${tid} is still reserved: ${why}.`);
}

const CONSEQUENCES = {
  demote: 'the kernel may still count its bandwidth; `sched-deadline doctor` shows what is free',
  shrinkAndDemote:
    'it may carry a debt that would hang it under a new reservation; restart it before reserving it again',
};

function raced(tid: number, action: keyof typeof CONSEQUENCES): SchedError {
  return new SchedError(
    'EAGAIN',
    'unknown',
    `Thread ${tid} has left SCHED_DEADLINE and is runnable, but it ran or slept at that very moment, so ${CONSEQUENCES[action]}. ` +
      'See "Threads of other processes" in docs/safety.md.',
  );
}

/** Makes the chosen call. Returns the outcome if the thread has left, and else why it has not. */
function attempt(
  tid: number,
  choice: Demote | ShrinkAndDemote,
  snapshot: ThreadSnapshot,
  shrunk: KernelReservation,
): Outcome | 'undone' | 'too-late' {
  const status =
    choice.action === 'demote'
      ? addon().demote(tid, choice.notAfter)
      : addon().shrinkAndDemote(tid, choice.notAfter, shrunk);
  const at = now();
  const result = judgeCall(choice, snapshot, { ...schedState(tid), at, status });
  if (result === 'undone' || result === 'too-late') return result;
  // A thread that has gone is no failure.
  if (status < 0 && status !== -ESRCH) throw refusal(status, tid, snapshot.attr);
  const race = result === 'raced' ? raced(tid, choice.action) : undefined;
  if (choice.action === 'demote') {
    const stayedThrottled = snapshot.budget <= 0 && at < snapshot.nextPeriodAt;
    return {
      ...addon().timesAfterLeaving(snapshot, snapshot.attr, stayedThrottled ? 0 : at - snapshot.at),
      race,
    };
  }
  // If it was held back or throttled between the two calls, its timer was set by the shrunken period.
  const timerPeriod = result === 'clean' ? 0 : shrunk.period;
  return { freeAt: at, reenterAt: at + snapshot.attr.period + timerPeriod, race };
}

/** For a thread whose reservation is ending. It leaves it under SCHED_OTHER. Null if it was not reserved, or had gone. */
export function* demoteFromOutside(target: Target, giveUpAt: number): Steps<Outcome | null> {
  const startedAt = now();
  const shrunk = addon().zeroBandwidth();
  const watch = { startedAt, giveUpAt, shrunkPeriod: shrunk.period };
  let earliestReentry = 0;
  let unchangedSince = startedAt;
  for (let previous: ThreadSnapshot | null = null; now() < giveUpAt; yield SNAPSHOT_INTERVAL) {
    // Another caller may have finished the job, and reserved the thread again.
    const snapshot = addon().state(target).isEnding ? chargeAndSnapshot(target) : null;
    if (!snapshot) return previous && addon().timesAfterLeaving(previous, previous.attr, now() - previous.at);
    if (!isUnchanged(snapshot, previous)) unchangedSince = snapshot.at;
    const stuckUntil = addon().stuckUntil(snapshot.nextPeriodAt, snapshot.at - unchangedSince, snapshot.at);
    const observation = { ...watch, snapshot, previous, now: now(), stuckUntil };
    previous = snapshot;

    const choice = chooseRelease(observation);
    if (choice.action === 'wait') continue;
    if (choice.action === 'giveUp') {
      const left = formatDuration(choice.until - now());
      throw notReleased(
        target.tid,
        `it sleeps, and is throttled for another ${left} to repay an overrun. Releasing it now would hang its next reservation. Try again then`,
      );
    }
    const outcome = attempt(target.tid, choice, snapshot, shrunk);
    if (outcome === 'undone') earliestReentry = now() + shrunk.period;
    else if (outcome !== 'too-late')
      return { ...outcome, reenterAt: Math.max(outcome.reenterAt, earliestReentry) };
  }
  throw notReleased(target.tid, `no safe moment came in ${formatDuration(now() - startedAt)}. Try again`);
}
