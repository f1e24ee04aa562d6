// A timer or a promise keeps the AsyncLocalStorage stores of the context in which it was made. So what all of a
// thread's callers share must not be made in the context of whichever came first.
import { AsyncResource } from 'node:async_hooks';

/** The present context. It is destroyed at once, so that tools which look for open handles pass it over. It can still be entered. */
export function captureContext(name: string): AsyncResource {
  const context = new AsyncResource(name, { requireManualDestroy: true });
  // Under Bun it does not return the resource.
  context.emitDestroy();
  return context;
}

/** It has no store, unless the package was loaded inside one. */
const neutral = captureContext('SchedDeadline');

export const inNeutralContext = <Result>(make: () => Result): Result => neutral.runInAsyncScope(make);
