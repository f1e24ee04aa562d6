import type { CbsRule } from '../../core/cbs-event.js';

/** One Constant Bandwidth Server: its parameters Q, D and P, and its state q and d. */
export interface Server {
  readonly runtime: number;
  readonly deadline: number;
  readonly period: number;
  /** Q / D in the kernel's bandwidth units. */
  readonly density: number;
  /** q: the budget left. It is negative after an overrun. */
  budget: number;
  /** d: the absolute scheduling deadline, by which EDF orders the servers. */
  absoluteDeadline: number;
}

/** A rule set. Its functions change the server, and return the rule that fired. */
export interface Rules {
  /** The thread wakes, and is not throttled. After `wait-for-period` it is. */
  wake(server: Server, now: number): CbsRule;
  /** When a throttle that begins now will end. */
  throttledUntil(server: Server): number;
  replenish(server: Server, now: number): CbsRule;
}

export function startNewPeriod(server: Server, now: number): void {
  server.budget = server.runtime;
  server.absoluteDeadline = now + server.deadline;
}
