// Plays the other tasks against one job, to find releases that make it miss.
//
// On several CPUs the worst case is not that all tasks start together. A job waits only while every
// CPU is busy, so work that runs beside it is wasted. The adversary therefore holds releases back
// until it has enough of them to fill the CPUs, and then lets go of no more than it needs.
import type { Effort, System } from './task-system.js';

/** How the adversary uses one task. */
export interface Tactic {
  /** Of the tasks that could fill a CPU, those of lowest rank go first. */
  rank: number;
  /** Release as soon as allowed, without waiting for others. */
  eager: boolean;
  /** Stop waiting when that would cost the task one of the jobs that fit before the victim's deadline. */
  punctual: boolean;
  /** Release a job before the victim's, so that it is still running then. */
  early: boolean;
}

export interface Attack {
  /** How long the victim waited, over how long it can afford to. Above 1 it misses. */
  score: number;
  /** Each task's releases. The victim's only one is at 0, so some are negative. */
  releases: number[][];
}

const NEVER = Number.POSITIVE_INFINITY;

/** Plain global EDF. Only jobs that are due before the victim are released, so it is last in line. */
export function attack(
  { tasks, cpus }: System,
  victim: number,
  tactics: readonly Tactic[],
  effort: Effort,
): Attack {
  const { C: cost, D: end } = tasks[victim];
  const order = tasks.map((_, i) => i).filter((i) => i !== victim);
  order.sort((a, b) => tactics[a].rank - tactics[b].rank);
  const releases: number[][] = tasks.map((_, i) => (i === victim ? [0] : []));
  const left = new Float64Array(tasks.length);
  const due = new Float64Array(tasks.length);
  /** The next release may come from `allowed`, and is not held back past `forced`. */
  const allowed = new Float64Array(tasks.length);
  const forced = new Float64Array(tasks.length);
  /** The unfinished jobs, earliest deadline first. */
  const active: number[] = [];

  const schedule = (i: number, from: number): void => {
    const last = end - 1 - tasks[i].D;
    allowed[i] = from > last ? NEVER : from;
    if (from > last || tactics[i].eager) forced[i] = allowed[i];
    else forced[i] = tactics[i].punctual ? last - Math.floor((last - from) / tasks[i].T) * tasks[i].T : last;
  };
  const release = (i: number, time: number): void => {
    releases[i].push(time);
    left[i] = tasks[i].C;
    due[i] = time + tasks[i].D;
    let at = active.length;
    for (; at > 0 && due[active[at - 1]] > due[i]; at--) active[at] = active[at - 1];
    active[at] = i;
    schedule(i, time + tasks[i].T);
  };

  let now = 0;
  for (const i of order) {
    const { D, T } = tasks[i];
    const last = end - 1 - D;
    const before = last < 0 ? last : (last % T) - T;
    schedule(i, 0);
    if (tactics[i].early && before + D > 0) allowed[i] = forced[i] = before;
    now = Math.min(now, allowed[i]);
  }

  let waited = 0;
  while (now < end && now - waited < cost && effort.spend(tasks.length)) {
    let spare = 0;
    for (const i of order) {
      if (allowed[i] > now || left[i] > 0) continue;
      if (forced[i] <= now) release(i, now);
      else spare++;
    }
    if (now >= 0 && active.length + spare >= cpus) {
      for (let at = 0; active.length < cpus; at++) {
        if (allowed[order[at]] <= now && left[order[at]] === 0) release(order[at], now);
      }
    }

    let next = now < 0 ? 0 : end;
    for (const i of order) {
      const time = allowed[i] > now ? allowed[i] : forced[i];
      if (time > now && time < next) next = time;
    }
    const running = Math.min(active.length, cpus);
    for (let at = 0; at < running; at++) next = Math.min(next, now + left[active[at]]);
    if (now >= 0 && running === cpus) waited += next - now;
    let kept = 0;
    for (let at = 0; at < active.length; at++) {
      if (at < running) left[active[at]] -= next - now;
      if (left[active[at]] > 0) active[kept++] = active[at];
    }
    active.length = kept;
    now = next;
  }
  return { score: (waited + 0.5) / (end - cost + 1) + (waited > end - cost ? 1 : 0), releases };
}
