// Timers for an absolute time on the event loop: the addon's timerfd, or Node's own timers.
// Each is set for `time[DUE]`. It puts the present time in `time[CALLED_AT]` and calls `onExpiry`, for as long as that returns true.

import { MS } from '../../core/duration.js';
import { SchedError } from '../../core/errors.js';
import { addon, otherRuntime, type StallSamples, type Timer } from './addon.js';
import { now } from './clock.js';
import { errnoName } from './syscalls.js';

// The cells of a timer's times, as in native/node/timer.cc.
export const DUE = 0;
export const CALLED_AT = 1;
// A timer that is given `samples` has two more: the time between its samples, and the gap below which it does not call back.
export const INTERVAL = 2;
export const QUIET_BELOW = 3;

/** Throws if this runtime has no addon, or no libuv event loop to poll a timerfd. */
export function openTimerfd(time: Float64Array, onExpiry: () => boolean, samples?: StallSamples): Timer {
  const runtime = otherRuntime();
  if (runtime) {
    const message = `The ticker's timer needs Node's event loop, and this is ${runtime}. With fallback: true it uses plain timers.`;
    throw new SchedError('ENOSYS', 'unsupported', message);
  }
  const timer = new (addon().Timer)();
  const status = timer.open(time, onExpiry, samples);
  if (status === 0) return timer;
  const code = errnoName(status);
  throw new SchedError(
    code,
    'unknown',
    `Making a timer failed with ${code}. It needs one file descriptor: see \`ulimit -n\`.`,
  );
}

/** setTimeout takes no more than this, and fires at once if it is given more. */
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

/** It is up to a few milliseconds late, and can be early. */
export function openPlainTimer(time: Float64Array, onExpiry: () => boolean): Timer {
  let timeout: NodeJS.Timeout | undefined;
  let alive = true;
  let closed = false;
  const fire = (): void => {
    do time[CALLED_AT] = now();
    while (onExpiry());
  };
  const timer: Timer = {
    set() {
      clearTimeout(timeout);
      if (closed) return;
      timeout = setTimeout(
        fire,
        Math.min(Math.max(Math.ceil((time[DUE] - now()) / MS), 0), LONGEST_TIMEOUT_MS),
      );
      timer.keepAlive(alive);
    },
    keepAlive(keep) {
      alive = keep;
      if (keep) timeout?.ref();
      else timeout?.unref();
    },
    close() {
      closed = true;
      clearTimeout(timeout);
    },
  };
  return timer;
}
