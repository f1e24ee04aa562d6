// What holds for a reservation now, and the diagnostics channel that tells of its refusal or loss.
import { channel } from 'node:diagnostics_channel';

/**
 * What holds for a thread now. `reserved`: it is in the policy. `ordinary`: the supervisor has it out of the policy for
 * now, or nothing was asked for. `refused`: it runs under `fallback`. `lost`: something outside ended the reservation.
 * `ended`: it was released.
 */
export type ReservationStatus = 'reserved' | 'ordinary' | 'refused' | 'lost' | 'ended';

export const statusChannel = channel('sched-deadline:status');

const isAmiss = (status?: ReservationStatus): boolean => status === 'refused' || status === 'lost';

/** `reason` is that of a refusal. */
export function publishStatus(
  tid: number,
  before: ReservationStatus | undefined,
  status: ReservationStatus,
  reason?: string,
): void {
  if (status === before || !(isAmiss(status) || isAmiss(before))) return;
  statusChannel.publish({
    tid,
    status,
    reason: status === 'lost' ? 'outside' : status === 'refused' ? reason : undefined,
  });
}
