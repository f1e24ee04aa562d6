// Response-time analysis with limited carry-in, after Sun and Lipari, RTCSA 2015: Baruah's window,
// ended at the job's response time and not at its deadline.

import { BusyWindow } from './busy-window.js';
import type { TaskTest } from './task-system.js';

/** Response times are tried in steps of at least this part of the slack. Any that passes is a sound bound. */
const RESOLUTION = 256;

/** The largest, over all leads, of a response time that the interfering work cannot push the job past. */
export const rtaLimitedCarryIn: TaskTest = (system, k, responses, effort) => {
  const { C, D } = system.tasks[k];
  const window = new BusyWindow(system, k, responses);
  const grain = Math.ceil((D - C + 1) / RESOLUTION);
  let bound = C;

  /** Vouches for `lead`, raising the bound if need be. Returns how many leads that covers, or 0. */
  const cover = (lead: number): number => {
    let best = { margin: 0, response: D };
    for (let response = bound, restarted = false; effort.spend(system.tasks.length); ) {
      const margin = window.margin(lead, response);
      // A thin margin would make the walk crawl, so it is kept only as a last resort.
      if (margin > best.margin) best = { margin, response };
      if (margin >= grain || (restarted && response === D)) break;
      response = restarted ? Math.min(response + Math.max(grain - margin, grain), D) : C;
      restarted = true;
    }
    bound = Math.max(bound, best.response);
    return best.margin;
  };

  let lead = window.longestLead();
  if (!Number.isFinite(lead) || cover(0) === 0) return Number.POSITIVE_INFINITY;
  while (lead > 0) {
    const covered = cover(lead);
    if (covered === 0) return Number.POSITIVE_INFINITY;
    lead -= covered;
  }
  return bound;
};
