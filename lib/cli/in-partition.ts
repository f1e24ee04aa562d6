import type { DeadlineParams } from '../core/params.js';
import { joinPartition } from '../linux/host/partitions/join.js';
import { checkReservation, type ReserveOptions, setDeadline } from '../realtime/reservation/index.js';

/** Moves the thread into `partition`, if one is named, and then reserves it. If that is refused, it is moved back. */
export async function reserveIn(
  partition: string | undefined,
  pid: number,
  params: DeadlineParams,
  options: ReserveOptions,
): Promise<void> {
  // Bad parameters and a mistaken id are refused before anything moves.
  const { tid } = checkReservation(pid, params, options).target;
  const moveBack = partition === undefined ? undefined : joinPartition(partition, tid);
  try {
    await setDeadline(pid, params, options);
  } catch (error) {
    moveBack?.();
    throw error;
  }
}
