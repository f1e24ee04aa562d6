// The option `fallback`: going on as an ordinary thread where a reservation cannot be had.

import { SchedError } from '../core/errors.js';
import type { Fallback } from '../core/run.js';
import { optionalAddon } from '../sys/addon.js';
import { guardProcess } from './guards.js';

/** What to report in place of throwing `error`. It throws it after all, unless `allowed` and the host is to blame. */
export function fallbackFor(error: unknown, allowed: boolean): Fallback {
  if (!allowed || !(error instanceof SchedError)) throw error;
  return { code: error.code, reason: error.reason, message: error.message };
}

/** `guardProcess` for the parent of a worker that will reserve itself, or else fall back. */
export function guardForWorker(flags: number, fallback: boolean): void {
  if (!fallback || optionalAddon()) guardProcess(flags);
}
