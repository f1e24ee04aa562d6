import { type Check, isFields } from './check.js';
import { type Duration, HOUR } from './duration.js';
import { mix } from './random.js';

/** `run` is CPU time, `sleep` is wall time, and `yield` gives up the rest of the budget. */
export type Step = { run: Duration } | { sleep: Duration } | { yield: true };

/**
 * What each job of a task does: use a fixed CPU time, run for ever, take a list of steps, or use a CPU time
 * that varies.
 */
export type Work =
  | Duration
  | 'forever'
  | readonly Step[]
  /** A cost drawn evenly from a range. The seed defaults to the task's position. */
  | { min: Duration; max: Duration; seed?: number }
  /** Measured costs, used in order and then again from the first. */
  | { samples: readonly Duration[] };

export interface Action {
  kind: 'run' | 'sleep' | 'yield';
  /** Infinity for a run that never ends. For a cost that varies, the longest. */
  time: number;
}

/** `Work` in nanoseconds. */
export interface Program {
  actions: Action[];
  /** Where the cost varies, the program is one run, and this gives its length for a job. */
  costs: { min: number; max: number; seed: number } | { samples: number[] } | null;
}

export const MAX_STEPS = 10_000;
export const MAX_LIST = 1_000_000;

export function singleRun(time: number, costs: Program['costs'] = null): Program {
  return { actions: [{ kind: 'run', time }], costs };
}

function readStep(check: Check): Action {
  const kinds = ['run', 'sleep', 'yield'] as const;
  if (!check.object(kinds)) return { kind: 'run', time: Number.NaN };
  const [kind = 'run', second] = kinds.filter((name) => check.at(name).given);
  if (second) check.fail('must have only one of run, sleep and yield', ' Write each as a step of its own.');
  if (kind !== 'yield') return { kind, time: check.at(kind).time(0, HOUR) };
  if (check.at(kind).value !== true) check.at(kind).fail('must be true');
  return { kind, time: 0 };
}

export function readWork(check: Check, defaultSeed: number): Program {
  if (check.value === 'forever') return singleRun(Number.POSITIVE_INFINITY);
  if (Array.isArray(check.value))
    return { actions: check.list(1, MAX_STEPS, 'steps').map(readStep), costs: null };
  if (!isFields(check.value)) return singleRun(check.time(0, HOUR));
  if (check.at('samples').given) {
    check.object(['samples']);
    const samples = check.at('samples').times(1, MAX_LIST, 'durations', HOUR);
    return singleRun(
      samples.reduce((a, b) => Math.max(a, b), 0),
      { samples },
    );
  }
  check.object(['min', 'max', 'seed', 'samples']);
  const min = check.at('min').time(0, HOUR);
  const max = check.at('max').time(min || 0, HOUR);
  const seed = check.at('seed').or(defaultSeed, (field) => field.integer(0, 2 ** 32 - 1));
  return singleRun(max, { min, max, seed });
}

export function workOf(program: Program, time: (nanoseconds: number) => Duration): Work {
  const { actions, costs } = program;
  if (isEndless(program)) return 'forever';
  if (costs && 'samples' in costs) return { samples: costs.samples.map((sample) => time(sample)) };
  if (costs) return { min: time(costs.min), max: time(costs.max), seed: costs.seed };
  if (actions.length === 1 && actions[0].kind === 'run') return time(actions[0].time);
  return actions.map((action) => {
    if (action.kind === 'yield') return { yield: true };
    return action.kind === 'run' ? { run: time(action.time) } : { sleep: time(action.time) };
  });
}

/** Depends on the index alone, so the model and a measurement agree on it even if one skips a job. */
export function jobCost(costs: NonNullable<Program['costs']>, index: number): number {
  if ('samples' in costs) return costs.samples[index % costs.samples.length];
  return costs.min + Math.floor(mix(costs.seed, index) * (costs.max - costs.min + 1));
}

/** The most CPU time that one job takes. */
export function longestJob({ actions }: Program): number {
  return actions.reduce((sum, action) => sum + (action.kind === 'run' ? action.time : 0), 0);
}

export function isEndless(program: Program): boolean {
  return program.actions[0]?.time === Number.POSITIVE_INFINITY;
}

export function suspends({ actions }: Program): boolean {
  return actions.some((action) => action.kind !== 'run');
}
