// One timer for all of a thread's reservations that were refused for lack of bandwidth. It keeps nothing alive.
import { clearInterval, setInterval } from 'node:timers';
import { MS, SECOND } from '../../core/duration.js';
import { inNeutralContext } from '../../linux/sys/async-context.js';

export const ASK_AGAIN_EVERY = SECOND;

interface Refused {
  askAgainSoon(): void;
}

const refused = new Set<Refused>();
let timer: NodeJS.Timeout | undefined;

function askAll(): void {
  for (const holder of refused) holder.askAgainSoon();
}

export function keepAsking(holder: Refused): void {
  refused.add(holder);
  timer ??= inNeutralContext(() => setInterval(askAll, ASK_AGAIN_EVERY / MS).unref());
}

export function stopAsking(holder: Refused): void {
  if (!refused.delete(holder) || refused.size > 0) return;
  clearInterval(timer);
  timer = undefined;
}
