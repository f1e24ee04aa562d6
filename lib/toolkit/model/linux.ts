// The Constant Bandwidth Server as Linux 6.18 runs it.

import type { CbsRule } from '../../core/cbs-event.js';
import { productExceeds } from '../../core/exact.js';
import { BANDWIDTH_UNIT } from '../../core/params.js';
import { type Rules, type Server, startNewPeriod } from './server.js';

function nextPeriod(server: Server): number {
  return server.absoluteDeadline - server.deadline + server.period;
}

/** The kernel drops 10 bits of each factor, so that its products fit in 64. */
function coarse(time: number): number {
  return Math.floor(time / 1024);
}

/** q / (d - t) > Q / D. The textbook has P there, which would let a D < P thread run too densely. */
function overflows(server: Server, now: number): boolean {
  return productExceeds(
    coarse(server.deadline),
    coarse(server.budget),
    coarse(server.absoluteDeadline - now),
    coarse(server.runtime),
  );
}

/** A new period at every wake-up after d would give a D < P thread Q in each D, not in each P. */
function waitForPeriod(server: Server): CbsRule {
  server.budget = 0;
  return 'wait-for-period';
}

/** For the same reason, a D < P thread that overflows keeps d, and loses the budget that does not fit. */
function reviseBudget(server: Server, now: number): CbsRule {
  server.budget = Math.floor((server.density * (server.absoluteDeadline - now)) / BANDWIDTH_UNIT);
  return 'revised';
}

export const linux: Rules = {
  wake(server: Server, now: number): CbsRule {
    if (server.absoluteDeadline < now) {
      if (now < nextPeriod(server)) return waitForPeriod(server);
      startNewPeriod(server, now);
      return 'new-period';
    }
    if (!overflows(server, now)) return 'keep';
    if (server.deadline < server.period) return reviseBudget(server, now);
    startNewPeriod(server, now);
    return 'overflow';
  },

  throttledUntil: nextPeriod,

  replenish(server: Server, now: number): CbsRule {
    // A budget that is still positive here was given up by a yield.
    const debt = Math.max(-server.budget, 0);
    // An overrun is repaid with as many periods as it takes.
    const periods = Math.floor(debt / server.runtime) + 1;
    server.budget = periods * server.runtime - debt;
    server.absoluteDeadline += periods * server.period;
    if (server.absoluteDeadline >= now) return debt > 0 ? 'repay-debt' : 'refill';
    // A thread that is far behind would otherwise hold the earliest deadline until it caught up.
    startNewPeriod(server, now);
    return 'lagging';
  },
};
