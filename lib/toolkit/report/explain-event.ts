// One change of a task's budget and scheduling deadline, in words, with the rule's own numbers. The terminal and the
// report's page both use it.
import type { CbsEvent } from '../../core/cbs-event.js';

export interface Server {
  runtime: number;
  deadline: number;
  period: number;
  /** Left out for a run on the kernel. */
  rules?: 'linux' | 'textbook';
}

/** Every time is in milliseconds, so that the sums can be followed. */
const ms = (time: number): string => String(Number((time / 1e6).toFixed(3)));
const stateOf = ({ budget, deadline }: CbsEvent): string => `q = ${ms(budget)}, d = ${ms(deadline)}`;

const OBSERVED: Record<CbsEvent['type'], string> = {
  wake: 'wakes',
  sleep: 'sleeps',
  throttle: 'is throttled',
  replenish: 'is replenished',
  inactive: 'turns inactive',
  sample: 'is read',
};

function throttleEnd({ deadline }: CbsEvent, server: Server): string {
  if (server.rules === 'textbook') return `d = ${ms(deadline)}`;
  return `d - D + P = ${ms(deadline - server.deadline + server.period)}`;
}

function onWaking(event: CbsEvent, before: CbsEvent | undefined, server: Server): string {
  if (!before) return `wakes for the first time, so ${stateOf(event)}`;
  const wakes = `wakes with ${stateOf(before)}.`;
  const left = ms(before.deadline - event.time);
  const share = `${ms(server.runtime)}/${ms(server.rules === 'textbook' ? server.period : server.deadline)}`;
  const test = (sign: string): string => `${wakes} ${ms(before.budget)}/${left} ${sign} ${share}`;
  switch (event.rule) {
    case 'keep':
      return `${test('≤')}, so it keeps both`;
    case 'overflow':
      return `${test('>')}, so ${stateOf(event)}`;
    case 'revised':
      return `${test('>')} and D < P, so d stays, and q = ${left} × ${share} = ${ms(event.budget)}`;
    case 'wait-for-period':
      return `${wakes} d has passed, but its next period has not begun, so q = 0`;
    case 'still-throttled':
      return `${wakes} It stays throttled until ${throttleEnd(event, server)}`;
    default:
      return `${wakes} d has passed, so ${stateOf(event)}`;
  }
}

function onThrottling(event: CbsEvent, server: Server): string {
  const throttled = `is throttled until ${throttleEnd(event, server)}`;
  if (event.rule === 'wait-for-period') return throttled;
  if (event.rule === 'yield') return `yields with ${stateOf(event)}, so it ${throttled}`;
  const overrun = event.budget < 0 ? ', which is noticed only at a tick or a switch' : '';
  return `has spent its budget${overrun}: ${stateOf(event)}. It ${throttled}`;
}

function onReplenishing(event: CbsEvent, before: CbsEvent, { runtime, period }: Server): string {
  if (event.rule === 'lagging')
    return `is replenished. d + P is still in the past, so it starts afresh: ${stateOf(event)}`;
  const periods = Math.round((event.deadline - before.deadline) / period);
  const times = (time: number): string => (periods > 1 ? `${periods} × ${ms(time)}` : ms(time));
  const deadline = `d = ${ms(before.deadline)} + ${times(period)} = ${ms(event.deadline)}`;
  if (event.rule === 'refill') return `is replenished: q = ${ms(event.budget)}, ${deadline}`;
  return `is replenished, and repays its overrun: q = ${ms(before.budget)} + ${times(runtime)} = ${ms(event.budget)}, ${deadline}`;
}

function whatHappens(event: CbsEvent, before: CbsEvent | undefined, server: Server): string {
  if (event.rule === 'observed') return `${OBSERVED[event.type]}, with ${stateOf(event)} on the kernel`;
  if (event.type === 'wake') return onWaking(event, before, server);
  if (event.type === 'throttle') return onThrottling(event, server);
  if (event.type === 'replenish') return onReplenishing(event, before ?? event, server);
  if (event.type === 'inactive')
    return 'sleeps past its zero-lag time, d - q × P/Q, so others may reclaim its bandwidth';
  return `sleeps with ${stateOf(event)}`;
}

/** `before` is the same task's last event. */
export function explainEvent(event: CbsEvent, before: CbsEvent | undefined, server: Server): string {
  return `${ms(event.time)} ms: ${whatHappens(event, before, server)}`;
}
