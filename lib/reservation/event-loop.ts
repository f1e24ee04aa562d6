// reserveEventLoop: a reservation for a thread whose work comes when it comes, such as a server's.

import { runAsync, runSerialized, waitUnlessPast } from '../control-flow/steps.js';
import { Check } from '../core/check.js';
import { type Duration, MS } from '../core/duration.js';
import type { Fallback } from '../core/run.js';
import { now } from '../sys/clock.js';
import { Flag } from '../sys/syscalls.js';
import { AutoRuntime } from './auto-runtime.js';
import { Claim } from './claims.js';
import { fallbackFor } from './fallback.js';
import { MAX_WAIT } from './leave.js';
import type { Reservation } from './reservation.js';
import { identifySelf } from './target.js';
import { AUTO_KEYS, type AutoRuntimeOptions, claimTiming, paramsOf, readTiming } from './timing.js';
import { usageMeter } from './usage.js';
import type { V8ThreadOptions } from './v8-helpers.js';

export interface EventLoopOptions extends AutoRuntimeOptions, V8ThreadOptions {
  /** The CPU time that is guaranteed in each period. Default `'auto'`, which follows the load. */
  runtime?: Duration | 'auto';
  /** How often the runtime is given. A shorter one bounds waits more tightly. Default 10 ms. */
  period?: Duration;
  /** With `runtime: 'auto'`, the least that is reserved. Default 10% of the period. */
  minRuntime?: Duration;
  /** Also use CPU time that other reservations leave idle. With false, the runtime is a cap too. Default true. */
  reclaim?: boolean;
  /** If the thread cannot be reserved, go on without, and say why in the result's `fallback`. Default false. */
  fallback?: boolean;
}

const PERIOD = 10 * MS;
/** With a smaller share than this, a reclaiming thread cannot have a whole CPU when a burst of work comes. */
const MIN_SHARE = 0.1;
/** The least time between two looks at the load, so that an idle thread seldom wakes. */
const SAMPLE_EVERY = 50 * MS;

function followLoad(auto: AutoRuntime, period: number): NodeJS.Timeout {
  let last = now();
  const sample = (): void => {
    const time = now();
    auto.sample(Math.max((time - last) / period, 1));
    last = time;
  };
  return setInterval(sample, Math.max(period, SAMPLE_EVERY) / MS).unref();
}

/**
 * Protects this thread's event loop from other work on the machine. It needs no figures: the runtime
 * follows the load, and the thread may use idle CPU time beyond it.
 *
 * @throws {SchedError} If an option is bad, or the kernel refuses and `fallback` is not set.
 * @example
 * ```ts
 * import { createServer } from 'node:http';
 * import { reserveEventLoop } from 'sched-deadline';
 *
 * await reserveEventLoop({ fallback: true });
 * createServer((request, response) => response.end('hello')).listen(8080);
 * ```
 */
export async function reserveEventLoop(options: EventLoopOptions = {}): Promise<Reservation> {
  const check = Check.of(options, 'options');
  if (!check.object(['runtime', 'period', ...AUTO_KEYS, 'reclaim', 'fallback', 'boostV8Threads']))
    check.finish();
  const { runtime = 'auto', period = PERIOD } = options;
  const timing = readTiming(Check.of({ ...options, runtime, period }, 'options', check), {
    minShare: MIN_SHARE,
  });
  const flags = Flag.RESET_ON_FORK | (check.at('reclaim').flag(true) ? Flag.RECLAIM : 0);
  const mayFallBack = check.at('fallback').flag(false);
  const claim = new Claim(check.at('boostV8Threads').flag(true));
  check.finish();

  const self = identifySelf();
  const tid = self?.tid ?? 0;
  let fallback: Fallback | undefined;
  try {
    const effectiveAt = await runSerialized([tid], claimTiming(claim, timing, flags));
    await runAsync(waitUnlessPast(effectiveAt, now() + MAX_WAIT));
  } catch (error) {
    fallback = fallbackFor(error, mayFallBack);
  }
  const timer =
    timing.auto && !fallback ? followLoad(new AutoRuntime(claim, timing.auto), timing.period) : undefined;
  const end = (): Promise<void> => {
    clearInterval(timer);
    return runSerialized([tid], claim.end(true));
  };
  return Object.freeze({
    tid,
    ...paramsOf(timing),
    get runtime(): number {
      return claim.runtime;
    },
    ...(fallback && { fallback }),
    usage: usageMeter(self),
    release: end,
    [Symbol.asyncDispose]: end,
  });
}
