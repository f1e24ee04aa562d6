// What the schedulability tests share. Every time is a whole number of nanoseconds, and every sum
// stays below 2^53, so the arithmetic is exact.

/** A sporadic task, by the letters that the papers use: cost, deadline, and least time between releases. */
export interface Sporadic {
  readonly C: number;
  readonly D: number;
  readonly T: number;
}

/** Work is counted in steps and not by the clock, so an answer never depends on the machine. */
export class Effort {
  left: number;

  constructor(private readonly steps: number) {
    this.left = steps;
  }

  get spent(): number {
    return this.steps - this.left;
  }

  /** False once the steps have run out. A test then gives up, and proves nothing. */
  spend(steps: number): boolean {
    this.left -= steps;
    return this.left >= 0;
  }
}

export interface System {
  readonly tasks: readonly Sporadic[];
  readonly cpus: number;
}

/**
 * A bound on the response time of task `k`, on the assumption that every task keeps to its own
 * bound in `responses`; or Infinity if the test finds none within the deadline. When every task
 * has a bound the assumption is sound, since no job can be the first to pass its bound.
 */
export type TaskTest = (system: System, k: number, responses: readonly number[], effort: Effort) => number;

export function utilization(tasks: readonly Sporadic[]): number {
  return tasks.reduce((sum, { C, T }) => sum + C / T, 0);
}

/** The longest interval in which all the tasks' work still adds up exactly. */
export function longestExactInterval({ tasks, cpus }: System): number {
  return Math.floor(2 ** 51 / Math.max(tasks.length, cpus));
}

/** The work of jobs that are released and due within `length`. */
export function demand({ C, D, T }: Sporadic, length: number): number {
  return length < D ? 0 : (Math.floor((length - D) / T) + 1) * C;
}

/** The same, with a job that was released earlier and ends within `response` of its release. */
export function demandWithCarryIn({ C, D, T }: Sporadic, response: number, length: number): number {
  const jobs = Math.floor(length / T);
  return jobs * C + Math.min(C, Math.max(0, length - jobs * T - (D - response)));
}

/** The most that a task can run within `length`, if its first job is released no earlier than the start. */
export function workload({ C, T }: Sporadic, length: number): number {
  const jobs = Math.floor(length / T);
  return jobs * C + Math.min(C, length - jobs * T);
}
