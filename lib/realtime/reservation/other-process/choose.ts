// Decides how to release a thread of another process, from snapshots alone. Nothing here reads a clock or makes a syscall.
//
// The kernel takes bandwidth back only from a thread that leaves the policy while it is on a run
// queue, or before its zero-lag time. There are two ways to make a thread leave from outside:
//
//   demote            Sets SCHED_OTHER. It leaks the bandwidth of a sleeping thread.
//   shrinkAndDemote   Swaps the bandwidth for none, and then demotes. It never leaks, but a thread
//                     that runs out of budget between the two calls is left with hours of debt.
//
// Such a thread cannot be asked to demote itself, as ours are. So it is watched until one of them is safe:
//
//   snapshot ─┬─ is waking, or woke or slept while being read ─ changing ─────────► wait
//             ├─ runnable ─┬─ zero-lag time well ahead ──────── before-zero-lag ──► demote
//             │            ├─ throttled, and stuck ──────────── long-throttled ───► demote
//             │            ├─ no clock, and has not slept ───── steadily-runnable ► demote
//             │            └─ watched for 2 s ───────────────── overdue-runnable ─► demote
//             ├─ throttled ┬─ asleep until past the limit ───── throttled-too-long► give up
//             │            └─ otherwise ─────────────────────── throttled ────────► wait
//             ├─ could run on for a while without debt ──────── budget-to-spare ──► shrinkAndDemote
//             ├─ asleep ───┬─ past its deadline, not stirring ─ soundly-asleep ───► shrinkAndDemote
//             │            └─ watched for 2 s ───────────────── overdue-asleep ───► shrinkAndDemote
//             └─ otherwise ──────────────────────────────────── short-of-budget ──► wait
//
//   demote ──────────┬─ it may have fallen asleep first ──────── raced ───────────► released, with EAGAIN
//                    └─ otherwise ────────────────────────────── clean ───────────► released
//   shrinkAndDemote ─┬─ too slow, so the shrink was taken back ─ undone ──────────► watch again
//                    ├─ it ran for longer than was safe ──────── raced ───────────► released, with EAGAIN
//                    ├─ it woke under the shrunken period ────── woke ────────────► released, re-entry later
//                    └─ otherwise ────────────────────────────── clean ───────────► released
import { MS, SECOND, US } from '../../../core/duration.js';
import { MIN_RUNTIME } from '../../../core/params.js';
import type { SchedState, Status } from '../../../linux/sys/addon.js';
import { EINTR, ETIMEDOUT } from '../../../linux/sys/syscalls.js';
import type { ThreadSnapshot } from './snapshot.js';

/** A snapshot is acted on only if it will stay true for a margin. That starts wide, and narrows by a part of the wait. */
const WIDEST_MARGIN = 8 * MS;
const MARGIN = 200 * US;
const NARROWING = 0.2;
/** The least time that a call is allowed grows with the wait, or a slow machine would always be too late. */
const WIDENING = 0.01;
/** How long to wait for a safe moment, before taking an unsafe one and checking the outcome. */
const PATIENCE = 2 * SECOND;

const NO_LIMIT = Number.POSITIVE_INFINITY;

export interface Observation {
  snapshot: ThreadSnapshot;
  previous: ThreadSnapshot | null;
  now: number;
  /** When the watch began, and when it must end. */
  startedAt: number;
  giveUpAt: number;
  /** What the addon's `stuckUntil` makes of the time for which it has neither run, woken nor gone to sleep. */
  stuckUntil: number;
  /** The period of the reservation that has no bandwidth. */
  shrunkPeriod: number;
}

/** In each, the call must not be made after `notAfter`. */
export interface Demote {
  action: 'demote';
  state: 'before-zero-lag' | 'long-throttled' | 'steadily-runnable' | 'overdue-runnable';
  notAfter: number;
  /** Until then demoting is safe even if the thread goes to sleep. */
  safeUntil: number;
}

export interface ShrinkAndDemote {
  action: 'shrinkAndDemote';
  state: 'budget-to-spare' | 'soundly-asleep' | 'overdue-asleep';
  notAfter: number;
  /** How long the thread can run from the snapshot on, and not fall into debt. */
  allowance: number;
  /** Whether it sleeps past its deadline, so that waking would start a new period. */
  expired: boolean;
}

export type Choice =
  | Demote
  | ShrinkAndDemote
  | { action: 'wait'; state: 'changing' | 'throttled' | 'short-of-budget' }
  | { action: 'giveUp'; state: 'throttled-too-long'; until: number };

function hasNotSlept(snapshot: ThreadSnapshot, previous: ThreadSnapshot | null): boolean {
  return previous?.runnable === snapshot.runnable && previous.sleeps === snapshot.sleeps;
}

export function isUnchanged(snapshot: ThreadSnapshot, previous: ThreadSnapshot | null): boolean {
  return hasNotSlept(snapshot, previous) && previous?.cpuTime === snapshot.cpuTime;
}

/**
 * A sleeper that is past its deadline gets a full budget if it wakes before the shrink. If it wakes
 * after, it is held back for the long shrunken period, unless that is over too.
 */
function allowanceOf({ snapshot, shrunkPeriod }: Observation, untilDeadline: number): number {
  if (untilDeadline > 0) return Math.min(snapshot.budget, untilDeadline);
  if (snapshot.runnable) return snapshot.budget;
  return -untilDeadline < shrunkPeriod - WIDEST_MARGIN ? snapshot.attr.runtime : MIN_RUNTIME;
}

export function chooseRelease(observation: Observation): Choice {
  const { snapshot, previous, now, startedAt } = observation;
  const { at, runnable, budget } = snapshot;
  const overdue = now - startedAt > PATIENCE;
  const margin = Math.max(WIDEST_MARGIN - NARROWING * (now - startedAt), 2 * MARGIN);
  const throttledUntil = budget <= 0 ? snapshot.nextPeriodAt : 0;
  if (!snapshot.consistent && !overdue) return { action: 'wait', state: 'changing' };

  if (runnable) {
    const longThrottled = budget <= 0 && observation.stuckUntil > 0;
    const safeUntil = longThrottled ? observation.stuckUntil : snapshot.zeroLagAt;
    const notAfter = safeUntil > at + MARGIN && !overdue ? safeUntil - MARGIN / 2 : NO_LIMIT;
    const demote = (state: Demote['state']): Demote => ({ action: 'demote', state, notAfter, safeUntil });
    if (safeUntil > now + margin) return demote(longThrottled ? 'long-throttled' : 'before-zero-lag');
    if (Number.isNaN(safeUntil) && hasNotSlept(snapshot, previous)) return demote('steadily-runnable');
    if (overdue) return demote('overdue-runnable');
  }

  // A sleeper that left while throttled would stay marked as throttled for good.
  if (!runnable && throttledUntil > observation.giveUpAt)
    return { action: 'giveUp', state: 'throttled-too-long', until: throttledUntil };
  if (throttledUntil + MARGIN > at) return { action: 'wait', state: 'throttled' };

  const untilDeadline = snapshot.deadlineAt - now;
  const allowance = allowanceOf(observation, untilDeadline);
  const shrink = (state: ShrinkAndDemote['state']): ShrinkAndDemote => ({
    action: 'shrinkAndDemote',
    state,
    notAfter: overdue
      ? NO_LIMIT
      : Math.max(at + allowance - MARGIN, now + MARGIN + WIDENING * (now - startedAt)),
    allowance,
    expired: !runnable && untilDeadline <= 0,
  });
  if (allowance > margin) return shrink('budget-to-spare');
  if (!runnable && isUnchanged(snapshot, previous) && !(untilDeadline > 0)) return shrink('soundly-asleep');
  if (!runnable && overdue) return shrink('overdue-asleep');
  return { action: 'wait', state: 'short-of-budget' };
}

/** The thread just after the call: when that returned, its status, and the thread's counters. */
export interface AfterCall extends Pick<SchedState, 'cpuTime' | 'sleeps'> {
  at: number;
  status: Status;
}

/** `too-late` means that `notAfter` had passed, and nothing was done. */
export type CallResult = 'clean' | 'woke' | 'raced' | 'undone' | 'too-late';

export function judgeCall(
  choice: Demote | ShrinkAndDemote,
  before: ThreadSnapshot,
  after: AfterCall,
): CallResult {
  if (after.status === -ETIMEDOUT) return 'too-late';
  if (after.status === -EINTR) return 'undone';
  if (choice.action === 'demote')
    return !(after.at < choice.safeUntil) && after.sleeps > before.sleeps ? 'raced' : 'clean';
  const ran = after.cpuTime - before.cpuTime;
  if (Math.min(ran, after.at - before.at) > choice.allowance) return 'raced';
  return ran > 0 && choice.expired ? 'woke' : 'clean';
}
