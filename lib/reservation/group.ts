import { runSerialized, type Steps, waitUnlessPast } from '../control-flow/steps.js';
import { Check } from '../core/check.js';
import { type DeadlineParams, PARAM_KEYS } from '../core/params.js';
import { MAX_TASKS } from '../core/task.js';
import { now } from '../sys/clock.js';
import { reserve, unclaimedReservation, unreserve } from './claims.js';
import type { Share } from './combine.js';
import { watchOverruns } from './guards.js';
import { MAX_WAIT } from './leave.js';
import { OPTION_KEYS, type Request, type ReserveOptions, readRequest, targetFor } from './request.js';
import { type Reservation, reservationOf } from './reservation.js';
import { readPid, type Target } from './target.js';

/** One thread's part of `setDeadlines`. */
export interface ThreadRequest extends DeadlineParams, ReserveOptions {
  /** A kernel thread id, or 0 for the calling thread. */
  pid: number;
}

/** The reservations of `setDeadlines`. `await using` ends them. */
export interface ReservationGroup extends AsyncDisposable {
  /** In the order of the requests. */
  readonly reservations: readonly Reservation[];
  /** Ends them all, and resolves when the kernel has their bandwidth back. */
  release(): Promise<void>;
}

interface Member {
  target: Target;
  request: Request;
}

function* undo(done: readonly (Member & { before: Share | null })[], cause: Error): Steps<never> {
  // Newest first, waiting for each one's bandwidth, since an earlier thread may need it to grow back.
  for (const { target, before } of done.toReversed()) {
    try {
      yield* before ? reserve(target, before) : unreserve(target);
    } catch (error) {
      cause.message += `\nThread ${target.tid} could not be put back as it was: ${(error as Error).message}`;
    }
  }
  throw cause;
}

function* applyAll(members: readonly Member[]): Steps<Reservation[]> {
  const planned = members.map((member) => {
    const before = unclaimedReservation(member.target);
    const { runtime, period } = member.request.params;
    return {
      ...member,
      before,
      entered: { reservationId: 0, effectiveAt: 0 },
      growth: runtime / period - (before ? before.params.runtime / before.params.period : 0),
    };
  });
  // Threads that give bandwidth up go first, so a set that fits in the end also fits on the way.
  const ordered = planned.toSorted((a, b) => a.growth - b.growth);
  for (const [count, member] of ordered.entries()) {
    try {
      member.entered = yield* reserve(member.target, member.request);
    } catch (error) {
      yield* undo(ordered.slice(0, count), error as Error);
    }
  }
  for (const { target, request } of planned) watchOverruns(target, request.params.period, request.onOverrun);
  const giveUpAt = now() + MAX_WAIT;
  for (const { entered } of planned) yield* waitUnlessPast(entered.effectiveAt, giveUpAt);
  return planned.map(({ target, request, entered }) =>
    reservationOf(target, request.params, entered.reservationId),
  );
}

/**
 * Reserves several threads, all or nothing. After a refusal each is as it was.
 *
 * @throws {SchedError} If a request is bad, or the kernel refuses one.
 * @example
 * ```ts
 * import { setDeadlines } from 'sched-deadline';
 *
 * await using group = await setDeadlines([1234, 1235].map((pid) => ({ pid, runtime: '1ms', period: '5ms' })));
 * ```
 */
export async function setDeadlines(requests: readonly ThreadRequest[]): Promise<ReservationGroup> {
  const check = new Check(requests, ['requests']);
  const wanted = check
    .list(0, MAX_TASKS, 'requests')
    .filter((item) => item.object(['pid', ...PARAM_KEYS, ...OPTION_KEYS]))
    .map((item) => ({
      field: item.at('pid'),
      pid: readPid(item.at('pid')),
      request: readRequest(item, item),
    }));
  check.finish();

  const tids = new Set<number>();
  const members = wanted.map(({ field, pid, request }) => {
    const target = targetFor(pid, request);
    if (tids.has(target.tid))
      field.fail(`thread ${target.tid} is in the list already`, ' List each thread once.');
    tids.add(target.tid);
    return { target, request };
  });
  check.finish();

  const reservations = await runSerialized([...tids], applyAll(members));
  const releaseAll = async (): Promise<void> => {
    const results = await Promise.allSettled(reservations.map((reservation) => reservation.release()));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  };
  return Object.freeze({ reservations, release: releaseAll, [Symbol.asyncDispose]: releaseAll });
}
