// Going on without a reservation. It is silent where the user expects no guarantee: without the privilege, or off Linux.
import { channel } from 'node:diagnostics_channel';
import { SchedError } from '../../core/errors.js';
import type { Fallback } from '../../core/run.js';
import { isAddonMissing } from '../../linux/sys/addon.js';

export interface FallbackOptions {
  /** If the thread cannot be reserved, note why, and do not throw. */
  mayFallBack?: boolean;
  /** The caller gives any warning itself. */
  quiet?: boolean;
}

/** A refusal for lack of bandwidth may pass, as when an old instance exits, so it is asked for again. */
export const mayPass = (fallback: Fallback | undefined): boolean => fallback?.reason === 'bandwidth';

/** On one line, where the cause may pass. */
export const describeFallback = (fallback: Fallback): string =>
  mayPass(fallback)
    ? `${fallback.message.split('\n')[0]} It is asked for again every second.`
    : fallback.message;

const warnedOf = new Set<string>();

export function warnIfUnexpected(fallback: Fallback): void {
  const { reason } = fallback;
  if (warnedOf.has(reason) || !(isAddonMissing() || mayPass(fallback) || reason === 'affinity')) return;
  warnedOf.add(reason);
  process.emitWarning(describeFallback(fallback), 'SchedDeadlineWarning');
}

/** What to report in place of throwing `error`. It throws it after all, unless that is allowed and the host is to blame. */
export function fallbackFor(error: unknown, { mayFallBack, quiet }: FallbackOptions): Fallback {
  if (!mayFallBack || !(error instanceof SchedError)) throw error;
  const fallback = { code: error.code, reason: error.reason, message: error.message };
  if (!quiet) warnIfUnexpected(fallback);
  return fallback;
}

const refusalChannel = channel('sched-deadline:refusal');
const published = new WeakSet<SchedError>();

export function publishRefusal(error: unknown): void {
  if (!refusalChannel.hasSubscribers || !(error instanceof SchedError) || published.has(error)) return;
  published.add(error);
  refusalChannel.publish(error);
}
