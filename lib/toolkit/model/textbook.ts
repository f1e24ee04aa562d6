// The hard Constant Bandwidth Server, after Abeni and Buttazzo (1998).

import type { CbsRule } from '../../core/cbs-event.js';
import { productExceeds } from '../../core/exact.js';
import { type Rules, type Server, startNewPeriod } from './server.js';

/** Spending q before d would use more than the reserved share: q / (d - t) > Q / P. */
function overflows(server: Server, now: number): boolean {
  return productExceeds(server.budget, server.period, server.absoluteDeadline - now, server.runtime);
}

export const textbook: Rules = {
  /** A waking thread keeps its budget and deadline only if that cannot harm the others. */
  wake(server: Server, now: number): CbsRule {
    const expired = server.absoluteDeadline < now;
    if (!expired && !overflows(server, now)) return 'keep';
    startNewPeriod(server, now);
    return expired ? 'new-period' : 'overflow';
  },

  /** With no budget left, it waits for its deadline. */
  throttledUntil(server: Server): number {
    return server.absoluteDeadline;
  },

  /** Then it gets a new budget, to be spent by one period later. */
  replenish(server: Server): CbsRule {
    server.budget = server.runtime;
    server.absoluteDeadline += server.period;
    return 'refill';
  },
};
