// A blocking loop never returns to the event loop, so a callback that its job leaves there cannot run.
import { createHook } from 'node:async_hooks';
import { show } from '../../core/text.js';

/** The async_hooks types of work that waits for the event loop. Others, such as a synchronous hash's, do not. */
const DEFERRED = new Set([
  ...['TickObject', 'Microtask', 'Immediate', 'Timeout', 'FSREQCALLBACK', 'FSREQPROMISE'],
  ...['GETADDRINFOREQWRAP', 'TCPCONNECTWRAP', 'UDPSENDWRAP', 'HTTPCLIENTREQUEST'],
]);

/** A stream queues this after a write that is already done, as console.log's to a file or a terminal is. */
const isFinishedWrite = (resource: { callback?: { name?: string } }): boolean =>
  resource.callback?.name === 'afterWriteTick';

/** Calls `warn` the first time that this thread queues such a callback while `inJob` says so. Returns the call that stops watching. */
export function watchForStrandedCallbacks(
  name: string,
  inJob: () => boolean,
  warn: (message: string) => void,
): () => void {
  // Bun has no async hooks, and prints a warning if it is asked for one.
  if ('bun' in process.versions) return () => {};
  const hook = createHook({
    init(_id, type, _trigger, resource) {
      if (!inJob() || !DEFERRED.has(type) || isFinishedWrite(resource)) return;
      hook.disable();
      warn(
        `A job of the loop ${show(name)} left a callback (${type}) that cannot run until the loop ends, because this loop ` +
          'blocks its thread. Timers, asynchronous I/O and sends on an unconnected dgram socket all wait. Use startTicker for such jobs.',
      );
    },
  }).enable();
  return () => void hook.disable();
}
