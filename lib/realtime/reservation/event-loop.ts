// reserveEventLoop: a reservation for a thread whose work comes when it comes, such as a server's.

import { Check } from '../../core/check.js';
import type { Duration } from '../../core/duration.js';
import { identifySelf } from '../../linux/host/target.js';
import type { ThreadPoolOptions, V8ThreadOptions } from '../supervisor/helper-threads.js';
import { EVENT_LOOP_PERIOD } from './combine.js';
import { Holder } from './holder.js';
import type { ReservationRequest } from './request.js';
import { LoopRequester } from './requester.js';
import { type Reservation, reservationOf } from './reservation.js';
import { type AutoRuntimeOptions, REQUEST_KEYS, readRequest } from './timing.js';

export interface EventLoopOptions extends AutoRuntimeOptions, V8ThreadOptions, ThreadPoolOptions {
  /** The CPU time that is guaranteed in each period. Default `'auto'`, which follows the load. */
  runtime?: Duration | 'auto';
  /** How often the runtime is given. A shorter one bounds waits more tightly. Default 10 ms. */
  period?: Duration;
  /** With `runtime: 'auto'`, the least that is reserved. Default 10% of the period. */
  minRuntime?: Duration;
  /** With `runtime: 'auto'`, the most that is reserved. Default 95% of the period. */
  maxRuntime?: Duration;
  /** Let the thread have more than its runtime when it needs more. With false, the runtime is also a cap. Default true. */
  reclaim?: boolean;
  /** If the thread cannot be reserved, go on without, and say why in the result's `fallback`. Default false. */
  fallback?: boolean;
  /** Ends the reservation, as `release` does. If it is aborted already, the call rejects with its reason. */
  signal?: AbortSignal;
}

export function readEventLoopOptions(options: EventLoopOptions): {
  request: ReservationRequest;
  mayFallBack: boolean;
} {
  const check = Check.of(options, 'options');
  if (!check.object([...REQUEST_KEYS, 'boostThreadPool', 'boostOtherThreads', 'fallback', 'signal']))
    check.finish();
  const { runtime = 'auto', period = EVENT_LOOP_PERIOD } = options;
  const request = readRequest(Check.of({ ...options, runtime, period }, 'options', check), 'event-loop');
  const mayFallBack = check.at('fallback').flag(false);
  check.at('signal').signal();
  check.finish();
  return { request, mayFallBack };
}

/**
 * Protects this thread's event loop from other work on the machine. You need not size it, since the runtime
 * follows the load. It also raises the priority of libuv's pool, Workers and the process's other threads. See
 * docs/loops.md#reserveeventloop.
 *
 * @returns Its `runtime` is always the latest one.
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
  const { request, mayFallBack } = readEventLoopOptions(options);
  const { signal } = options;
  signal?.throwIfAborted();
  const holder = new Holder(identifySelf(), new LoopRequester());
  await holder.reserve(request, { mayFallBack });
  if (signal?.aborted) await holder.endAtAllCosts();
  signal?.throwIfAborted();
  return reservationOf(holder, request, signal);
}
