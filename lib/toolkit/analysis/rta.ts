// Response-time analysis: Bertogna and Cirinei, RTSS 2007.
import { demandWithCarryIn, type TaskTest } from './task-system.js';

/**
 * The least R for which the others cannot keep all CPUs busy for R - C + 1 of a job's first R.
 *
 * The paper's iteration can advance by one time unit a step, which in nanoseconds is hopeless. Each
 * task's interference is piecewise linear with slope 0 or 1, so this steps over a whole piece at once.
 */
export const rta: TaskTest = ({ tasks, cpus }, k, responses, effort) => {
  const { C, D } = tasks[k];
  for (let R = C; R <= D && effort.spend(tasks.length); ) {
    const blocked = R - C + 1;
    let interference = 0;
    let rising = 0;
    let piece = Number.POSITIVE_INFINITY;
    for (let i = 0; i < tasks.length; i++) {
      if (i === k) continue;
      const other = tasks[i];
      const window = R + responses[i] - other.C;
      const jobs = Math.floor(window / other.T);
      const most = demandWithCarryIn(other, responses[i], D);
      const term = Math.min(jobs * other.C + Math.min(other.C, window - jobs * other.T), most, blocked);
      interference += term;
      // It rises with R until its present job is done.
      const rise = Math.min(other.C === other.T ? most : (jobs + 1) * other.C, most) - term;
      if (rise > 0) {
        rising++;
        piece = Math.min(piece, rise);
      }
    }
    const excess = interference - cpus * blocked;
    if (excess < 0) return R;
    const withinPiece = rising < cpus ? Math.floor(excess / (cpus - rising)) + 1 : piece;
    R += Math.max(Math.floor(excess / cpus) + 1, Math.min(withinPiece, piece));
  }
  return Number.POSITIVE_INFINITY;
};
