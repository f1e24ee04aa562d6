// NODE_DEBUG=sched-deadline
import { debuglog } from 'node:util';

export const isDebugging = (): boolean => debuglog('sched-deadline').enabled;
