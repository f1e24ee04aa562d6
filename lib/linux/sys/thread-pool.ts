import { access } from 'node:fs';

let isStarted = false;

/** A thread that is reserved without reset-on-fork cannot start threads, and libuv aborts if that happens as it starts its pool. */
export function startThreadPool(): void {
  if (!isStarted) access('/', () => {});
  isStarted = true;
}
