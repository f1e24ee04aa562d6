// Looks for releases under which a job misses its deadline. Whatever it finds, the model confirms.

import { missedDeadlines } from '../../core/missed-deadlines.js';
import { MIN_RUNTIME } from '../../core/params.js';
import { seededRandom } from '../../core/random.js';
import type { Run } from '../../core/run.js';
import { MAX_DURATION, type ResolvedTask, readTasks, type Task, tasksCheck } from '../../core/task.js';
import { runModel } from '../model/simulate.js';
import { attack, type Tactic } from './adversary.js';
import { Effort, type System } from './task-system.js';

/** `simulate(tasks, { cpus, duration })` shows the miss. */
export interface Replay {
  /** The tasks, with the arrivals that lead to the miss. */
  tasks: Task[];
  /** How long to simulate them, in nanoseconds. */
  duration: number;
}

/** A job that can miss its deadline. `simulate(tasks, { cpus, duration })` shows it. */
export interface Miss extends Replay {
  /** The name of its task. */
  task: string;
  /** When the job is due to start, in nanoseconds. */
  release: number;
  /** When it should have finished. */
  deadline: number;
}

/** Small sets have few tactics to try. The cap keeps a large set to some tens of milliseconds. */
const stepsFor = (tasks: number): number => Math.min(5000 * tasks ** 2, 2_000_000);
/** A search that has come less near than this in a quarter of its steps seldom gets there. */
const PROMISING = 0.5;
const TOGETHER_JOBS = 8000;

function fullCost({ name, runtime, deadline, period }: ResolvedTask): Task {
  return { name, runtime, deadline, period, work: runtime };
}

function play({ tasks, duration }: Replay, cpus: number, rules: 'linux' | 'textbook', trace = false): Run {
  return runModel(readTasks(tasksCheck(tasks)), { cpus, duration, rules, trace });
}

const misses = (run: Run): boolean => run.tasks.some((task) => task.missed > 0);

/**
 * The first miss in `replay`. Under the textbook rules a task that keeps to its reservation gets
 * plain EDF, so a miss there is one of the theory too. It must show under Linux's rules as well.
 */
function confirm(replay: Replay, cpus: number): Miss | null {
  if (replay.duration > MAX_DURATION || !misses(play(replay, cpus, 'textbook'))) return null;
  let first = { task: '', release: 0, deadline: Number.POSITIVE_INFINITY };
  const run = play(replay, cpus, 'textbook', true);
  for (const task of run.tasks) {
    const [deadline] = missedDeadlines(run, task);
    if (deadline < first.deadline) first = { task: task.name, release: deadline - task.deadline, deadline };
  }
  const miss = { ...first, tasks: replay.tasks, duration: first.deadline };
  const linuxApplies = replay.tasks.every(({ runtime }) => (runtime as number) >= MIN_RUNTIME);
  return !linuxApplies || misses(play(miss, cpus, 'linux')) ? miss : null;
}

function releasedTogether(specs: readonly ResolvedTask[], cpus: number, scale: number): Miss | null {
  const jobsPerNanosecond = specs.reduce((sum, { period }) => sum + 1 / period, 0);
  const jobs = Math.min(Math.max(TOGETHER_JOBS * scale, 4 * specs.length), 100 * TOGETHER_JOBS);
  return confirm(
    { tasks: specs.map(fullCost), duration: Math.min(Math.ceil(jobs / jobsPerNanosecond), MAX_DURATION) },
    cpus,
  );
}

/** Hill climbing over the adversary's tactics, with most of the effort on the victims that come closest. */
function releasedByAdversary(specs: readonly ResolvedTask[], system: System, scale: number): Miss | null {
  const steps = stepsFor(specs.length) * scale;
  const effort = new Effort(steps);
  const random = seededRandom(1);
  const pick = (count: number): number => Math.floor(random() * count);
  const opening = system.tasks.map(
    ({ C, T }): Tactic => ({ rank: 1 - C / T, eager: false, punctual: true, early: true }),
  );
  // The least slack first, in case the effort runs out before all have had a turn.
  const victims = system.tasks
    .map(({ C, D }, victim) => ({ victim, tactics: opening, score: 0, slack: (D - C) / D }))
    .sort((a, b) => a.slack - b.slack);

  for (let turn = 0; effort.spend(4 * specs.length); turn++) {
    const opened = turn >= victims.length;
    if (opened) victims.sort((a, b) => b.score - a.score);
    if (opened && victims[0].score < PROMISING && effort.left < 0.75 * steps) break;
    const best = victims[opened ? Math.floor(random() ** 4 * victims.length) : turn];
    const tactics = [...best.tactics];
    for (let changes = opened ? 1 + pick(3) : 0; changes > 0; changes--) {
      const i = pick(tactics.length);
      const trait = (['rank', 'rank', 'eager', 'punctual', 'early'] as const)[pick(5)];
      tactics[i] = { ...tactics[i], [trait]: trait === 'rank' ? random() : !tactics[i][trait] };
    }
    const { score, releases } = attack(system, best.victim, tactics, effort);
    if (score >= best.score && score <= 1) Object.assign(best, { score, tactics });
    if (score <= 1) continue;

    const start = releases.reduce((first, times) => Math.min(first, times[0] ?? 0), 0);
    const tasks = specs.map((spec, i) => ({
      ...fullCost(spec),
      arrivals: releases[i].map((time) => time - start),
    }));
    const miss = confirm({ tasks, duration: specs[best.victim].deadline - start }, system.cpus);
    if (miss) return miss;
    effort.spend(steps / 100);
  }
  return null;
}

export function findMiss(specs: readonly ResolvedTask[], system: System, scale: number): Miss | null {
  // A short look at the plainest pattern first, since that is the easiest evidence to read.
  return (
    releasedTogether(specs, system.cpus, scale / 20) ??
    releasedByAdversary(specs, system, scale) ??
    releasedTogether(specs, system.cpus, scale)
  );
}
