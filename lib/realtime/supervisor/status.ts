// What holds for a reservation now, and the diagnostics channel that tells of its refusal or loss.
import { channel } from 'node:diagnostics_channel';

/**
 * What holds for a thread now. `reserved`: it is in the policy. `ordinary`: the supervisor has it out of the policy for
 * now, or nothing was asked for. `refused`: it runs under `fallback`. `lost`: something outside ended the reservation.
 * `ended`: it was released.
 */
export type ReservationStatus = 'reserved' | 'ordinary' | 'refused' | 'lost' | 'ended';

const statusChannel = channel('sched-deadline:status');

export function publishLoss(tid: number): void {
  statusChannel.publish({ tid, status: 'lost', reason: 'outside' });
}

interface Subject {
  readonly target?: { tid: number };
  readonly status: ReservationStatus;
  readonly fallback?: { reason: string };
}

/** Tells the channel of each change to or from `refused` or `lost`. Reading a status takes syscalls, so that is rare. */
export class StatusPublisher {
  private amiss?: 'refused' | 'lost';

  constructor(private readonly subject: Subject) {}

  /** Before the subject is changed, so that the end of a loss is published too. Returns whether the loss is news. */
  noteLoss(): boolean {
    const isNews = !this.amiss && statusChannel.hasSubscribers && this.subject.status === 'lost';
    if (isNews) this.amiss = 'lost';
    return isNews;
  }

  lookForLoss(): void {
    if (this.noteLoss()) publishLoss(this.subject.target?.tid ?? 0);
  }

  /** After the subject has been changed. */
  publishChange(): void {
    const { amiss: before, subject } = this;
    if (!before && !subject.fallback) return;
    const { status } = subject;
    this.amiss = status === 'refused' ? status : undefined;
    if (this.amiss === before) return;
    const reason = this.amiss && subject.fallback?.reason;
    statusChannel.publish({ tid: subject.target?.tid ?? 0, status, reason });
  }
}
