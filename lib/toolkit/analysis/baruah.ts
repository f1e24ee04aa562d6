// Baruah, "Techniques for multiprocessor global schedulability analysis", RTSS 2007.

import { BusyWindow } from './busy-window.js';
import type { TaskTest } from './task-system.js';

/** For every lead, the interfering work is too little to make the job miss. Leads are walked as QPA walks lengths. */
export const baruah: TaskTest = (system, k, responses, effort) => {
  const { D } = system.tasks[k];
  const window = new BusyWindow(system, k, responses);
  let lead = window.longestLead();
  // Most failures are at lead 0, which the walk would reach last.
  if (!effort.spend(2 * system.tasks.length) || window.margin(0, D) <= 0) return Number.POSITIVE_INFINITY;
  while (lead > 0) {
    const margin = Number.isFinite(lead) && effort.spend(system.tasks.length) ? window.margin(lead, D) : 0;
    if (margin <= 0) return Number.POSITIVE_INFINITY;
    lead -= margin;
  }
  return D;
};
