// One timer for all that a thread must look at again from time to time. It keeps nothing alive.
import { clearInterval, setInterval } from 'node:timers';
import { MS, SECOND } from '../../core/duration.js';
import { inNeutralContext } from '../../linux/sys/async-context.js';

export const POLL_INTERVAL = SECOND;

const polls = new Set<() => void>();
let timer: NodeJS.Timeout | undefined;

function pollAll(): void {
  for (const poll of polls) poll();
}

export function startPolling(poll: () => void): void {
  polls.add(poll);
  timer ??= inNeutralContext(() => setInterval(pollAll, POLL_INTERVAL / MS).unref());
}

export function stopPolling(poll: () => void): void {
  if (!polls.delete(poll) || polls.size > 0) return;
  clearInterval(timer);
  timer = undefined;
}
