// The window that Baruah's test and its refinement both study. It starts `lead` before the release
// of a job of task k, at the last moment when a CPU was free of work with that job's deadline or an
// earlier one. So at most m - 1 tasks carry unfinished work into it.
import {
  demand,
  demandWithCarryIn,
  longestExactInterval,
  type System,
  utilization,
  workload,
} from './task-system.js';

export class BusyWindow {
  /** The m - 1 largest gains from carrying work in, in rising order. */
  private readonly gains: Float64Array;

  constructor(
    private readonly system: System,
    private readonly k: number,
    private readonly responses: readonly number[],
  ) {
    this.gains = new Float64Array(Math.min(system.cpus - 1, system.tasks.length));
  }

  /** A lead beyond which the job cannot be kept waiting at all, or Infinity. */
  longestLead(): number {
    const { tasks, cpus } = this.system;
    const load = utilization(tasks);
    const spare = cpus - load - 1e-9 * cpus;
    const costs = tasks.map(({ C }) => C).sort((a, b) => b - a);
    const carried = costs.slice(0, cpus - 1).reduce((sum, cost) => sum + cost, 0);
    const early = tasks.reduce((sum, { C, D, T }) => sum + ((T - D) * C) / T, 0);
    const lead = Math.ceil(((load * tasks[this.k].D + early + carried) / spare) * (1 + 1e-9)) + 1;
    return spare > 0 && lead < longestExactInterval(this.system) ? lead : Number.POSITIVE_INFINITY;
  }

  /**
   * By how much the lead could be shorter with the job still sure to end within `response`, plus 1.
   * So it is 0 or less if the job may take longer with this lead. Interference never grows as the lead
   * shrinks, which is what lets one evaluation vouch for a whole range.
   */
  margin(lead: number, response: number): number {
    const { tasks, cpus } = this.system;
    const { gains, responses, k } = this;
    const due = lead + tasks[k].D;
    const end = lead + response;
    const blocked = end - tasks[k].C + 1;
    let work = 0;
    gains.fill(0);
    for (let i = 0; i < tasks.length; i++) {
      const task = tasks[i];
      let fresh: number;
      let carrying: number;
      if (i === k) {
        // Its earlier jobs are due a period sooner, and are done by the release.
        const earlier = Math.max(due - task.T, 0);
        fresh = Math.min(demand(task, earlier), lead);
        carrying = Math.min(demandWithCarryIn(task, responses[i], earlier), lead);
      } else {
        fresh = Math.min(demand(task, due), workload(task, end), blocked);
        carrying = Math.min(
          demandWithCarryIn(task, responses[i], due),
          workload(task, end + responses[i] - task.C),
          blocked,
        );
      }
      work += fresh;
      const gain = carrying - fresh;
      if (gains.length === 0 || gain <= gains[0]) continue;
      let at = 0;
      for (; at + 1 < gains.length && gains[at + 1] < gain; at++) gains[at] = gains[at + 1];
      gains[at] = gain;
    }
    for (let at = 0; at < gains.length; at++) work += gains[at];
    return blocked - Math.floor(work / cpus);
  }
}
