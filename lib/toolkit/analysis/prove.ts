import { compareSum } from '../../core/exact.js';
import { baruah } from './baruah.js';
import { bcl } from './bcl.js';
import { gfb } from './gfb.js';
import { findOverload, type Overload } from './qpa.js';
import { rta } from './rta.js';
import { rtaLimitedCarryIn } from './rta-lc.js';
import { spuri } from './spuri.js';
import { Effort, type System, type TaskTest } from './task-system.js';

/** A test that can prove a set of tasks schedulable. See docs/analysis.md#how-a-verdict-is-reached. */
export type ProofName = 'enough-cpus' | 'qpa' | 'gfb' | 'bcl' | 'rta' | 'baruah' | 'rta-lc';

/** The steps that each test may take. A step is one task looked at once. */
const STEPS = 20_000_000;
const MAX_ROUNDS = 25;

/** Each task's best bound so far, which later tests and rounds build on. */
class Bounds {
  readonly responses: number[];
  private readonly proven: boolean[];

  constructor(
    private readonly system: System,
    proven: boolean,
  ) {
    this.responses = system.tasks.map(({ D }) => D);
    this.proven = system.tasks.map(() => proven);
  }

  get complete(): boolean {
    return !this.proven.includes(false);
  }

  /** Applies `test` to each task, again while that tightens a bound. Returns whether every task has one. */
  apply(
    test: TaskTest,
    effort: Effort,
    { rounds = 1, onlyUnproven = false, toTheEnd = false } = {},
  ): boolean {
    for (let round = 0, changed = true; changed && round < rounds; round++) {
      changed = false;
      for (let k = 0; k < this.responses.length && effort.spend(1); k++) {
        if (onlyUnproven && this.proven[k]) continue;
        const bound = test(this.system, k, this.responses, effort);
        if (bound > this.responses[k]) continue;
        changed ||= bound < this.responses[k];
        this.responses[k] = bound;
        this.proven[k] = true;
      }
      if (this.complete && !toTheEnd) break;
    }
    return this.complete;
  }
}

export type Finding = { proof: ProofName; responses: number[] } | { overload: Overload | null } | null;

/** Tighter response times for a system that is known to meet its deadlines. */
function tightened(system: System, bounds: Bounds, effort: Effort): number[] {
  bounds.apply(rta, effort, { rounds: MAX_ROUNDS, toTheEnd: true });
  if (system.cpus === 1) bounds.apply(spuri, effort);
  return bounds.responses;
}

/**
 * Runs the tests from the cheapest to the strongest. `scale` multiplies their steps. An overload of
 * null is a utilisation above the CPUs by so little that the interval is too long to write down.
 * Each test's `Effort` is added to `efforts`, for a caller that counts the steps.
 */
export function prove(system: System, scale: number, withBounds = true, efforts: Effort[] = []): Finding {
  const { tasks, cpus } = system;
  const effort = (steps = STEPS): Effort => efforts[efforts.push(new Effort(steps * scale)) - 1];
  const proved = (proof: ProofName, bounds = new Bounds(system, true)): Finding => ({
    proof,
    responses: withBounds ? tightened(system, bounds, effort()) : bounds.responses,
  });

  if (cpus > 1 && tasks.length <= cpus) return { proof: 'enough-cpus', responses: tasks.map(({ C }) => C) };
  const overload = findOverload(system, effort());
  if (typeof overload === 'object') return { overload };
  if (
    compareSum(
      tasks.map(({ C, T }) => [C, T]),
      cpus,
    ) > 0
  )
    return { overload: null };
  if (cpus === 1) return overload === 'none' ? proved('qpa') : null;
  if (gfb(system)) return proved('gfb');

  const bounds = new Bounds(system, false);
  if (bounds.apply(bcl, effort())) return proved('bcl', bounds);
  if (bounds.apply(rta, effort(), { rounds: MAX_ROUNDS })) return proved('rta', bounds);
  if (bounds.apply(baruah, effort(), { onlyUnproven: true })) return proved('baruah', bounds);
  if (bounds.apply(rtaLimitedCarryIn, effort(STEPS / 40), { rounds: MAX_ROUNDS }))
    return proved('rta-lc', bounds);
  return null;
}
