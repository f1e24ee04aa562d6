import { Check } from '../../core/check.js';
import { type DeadlineParams, PARAM_KEYS } from '../../core/params.js';
import { MAX_TASKS } from '../../core/task.js';
import { readPid, type Target } from '../../linux/host/target.js';
import { runSerialized, type Steps } from '../../linux/steps.js';
import { watchOverruns } from './guards.js';
import { Holder, waitUntilEffective } from './holder.js';
import {
  type DirectOptions,
  OPTION_KEYS,
  type ReserveOptions,
  readDirectOptions,
  targetFor,
} from './options.js';
import type { ReservationRequest } from './request.js';
import { direct } from './requester.js';
import { type Reservation, reservationOf } from './reservation.js';
import { stateOf } from './state.js';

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

type Member = DirectOptions & { target: Target };

function* undo(done: readonly { holder: Holder; before?: ReservationRequest }[], cause: Error): Steps<never> {
  // Newest first, waiting for each one's bandwidth, since an earlier thread may need it to grow back.
  for (const { holder, before } of done.toReversed()) {
    try {
      yield* before ? holder.change(before) : holder.end();
    } catch (error) {
      cause.message += `\nThread ${holder.target?.tid} could not be put back as it was: ${(error as Error).message}`;
    }
  }
  throw cause;
}

const shareOf = (request?: ReservationRequest): number => (request ? request.runtime / request.period : 0);

function* applyAll(members: readonly Member[]): Steps<Reservation[]> {
  const planned = members.map((member) => {
    const { requests } = stateOf(member.target);
    const before = Object.values(requests).find(({ kind }) => kind === 'direct');
    const growth = shareOf(member.request) - shareOf(before);
    return { ...member, before, growth, holder: new Holder(member.target, direct) };
  });
  // Threads that give bandwidth up go first, so a set that fits in the end also fits on the way.
  const ordered = planned.toSorted((a, b) => a.growth - b.growth);
  const effectiveTimes: number[] = [];
  try {
    for (const { holder, request } of ordered) effectiveTimes.push(yield* holder.start(request));
  } catch (error) {
    yield* undo(ordered.slice(0, effectiveTimes.length), error as Error);
  }
  for (const { target, request, onOverrun } of planned) watchOverruns(target, request.period, onOverrun);
  yield* waitUntilEffective(...effectiveTimes);
  return planned.map(({ holder, request }) => reservationOf(holder, request));
}

/**
 * Reserves several threads, all or nothing. After a refusal, each thread is as it was. Each item of the list
 * has the fields below.
 *
 * @returns The reservations, and one call that ends them all.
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
      options: readDirectOptions(item, item),
    }));
  check.finish();

  const tids = new Set<number>();
  const members = wanted.map(({ field, pid, options }) => {
    const target = targetFor(pid, options);
    if (tids.has(target.tid))
      field.fail(`thread ${target.tid} is in the list already`, ' List each thread once.');
    tids.add(target.tid);
    return { target, ...options };
  });
  check.finish();

  const reservations = await runSerialized([...tids], applyAll(members));
  const releaseAll = async (): Promise<void> => {
    const results = await Promise.allSettled(reservations.map((reservation) => reservation.release()));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  };
  return Object.freeze({ reservations, release: releaseAll, [Symbol.asyncDispose]: releaseAll });
}
