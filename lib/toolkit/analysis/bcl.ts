// Bertogna, Cirinei and Lipari, IEEE Transactions on Parallel and Distributed Systems 20(4), 2009.
import { demandWithCarryIn, type TaskTest } from './task-system.js';

/** To miss, a job must be kept off every CPU for longer than its slack. The others have too little work for that. */
export const bcl: TaskTest = ({ tasks, cpus }, k, responses, effort) => {
  const { C, D } = tasks[k];
  const blocked = D - C + 1;
  let interference = 0;
  for (let i = 0; i < tasks.length; i++) {
    if (i !== k) interference += Math.min(demandWithCarryIn(tasks[i], responses[i], D), blocked);
  }
  return effort.spend(tasks.length) && interference < cpus * blocked ? D : Number.POSITIVE_INFINITY;
};
