// Exact response times on one CPU: Spuri, "Analysis of deadline scheduled real-time systems", INRIA 1996.
import type { Effort, Sporadic, TaskTest } from './task-system.js';

/** The least fixed point of `work` from `start` on, or Infinity if the effort runs out first. */
function settle(start: number, work: (length: number) => number, cost: number, effort: Effort): number {
  for (let length = start; effort.spend(cost); ) {
    const next = work(length);
    if (next <= length) return length;
    length = next;
  }
  return Number.POSITIVE_INFINITY;
}

/** The first release after `release` at which a job of `own` is due together with one of `task`, which starts at 0. */
function nextRelease(release: number, own: Sporadic, task: Sporadic): number {
  const first = task.D - own.D;
  return first + Math.max(Math.floor((release - first) / task.T) + 1, 0) * task.T;
}

/** The worst case has all other tasks start together, and the job released at some time in that busy period. */
export const spuri: TaskTest = ({ tasks }, k, _, effort) => {
  const own = tasks[k];
  const sum = (term: (task: Sporadic, at: number) => number): number =>
    tasks.reduce((total, task, at) => total + term(task, at), 0);
  const busyPeriod = settle(
    own.C,
    (length) => sum(({ C, T }) => Math.ceil(length / T) * C),
    tasks.length,
    effort,
  );
  let worst = own.C;
  for (let release = 0, end = own.C; release + worst < busyPeriod; ) {
    const jobsDue = ({ D, T }: Sporadic): number => Math.max(Math.floor((release + own.D - D) / T) + 1, 0);
    const work = (length: number): number =>
      sum(
        (task, at) =>
          task.C * (at === k ? jobsDue(task) : Math.min(Math.ceil(length / task.T), jobsDue(task))),
      );
    end = settle(end, work, 2 * tasks.length, effort);
    worst = Math.max(worst, end - release);
    release = tasks.reduce(
      (next, task) => Math.min(next, nextRelease(release, own, task)),
      Number.POSITIVE_INFINITY,
    );
  }
  return worst;
};
