// NODE_DEBUG=sched-deadline
import { debuglog } from 'node:util';

const log = debuglog('sched-deadline');

export const isDebugging = (): boolean => log.enabled;

export function debug(text: string): void {
  log('%s', text);
}
