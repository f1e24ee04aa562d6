import { SECOND } from '../../core/duration.js';
import { type HostReport, probeHost } from '../../linux/host/inspect.js';
import { runAsync, waitUntil } from '../../linux/steps.js';
import { optionalAddon } from '../../linux/sys/addon.js';
import { now } from '../../linux/sys/clock.js';

/**
 * Finds out whether this process can reserve, how much CPU time is free, and the host's limits. This is what
 * `sched-deadline doctor` prints.
 *
 * @returns If the process cannot reserve, `refusal` says why.
 * @throws {SchedError} If this is not Linux, or the addon did not load.
 * @example
 * ```ts
 * import { inspectHost } from 'sched-deadline';
 *
 * const { canReserve, refusal, free } = await inspectHost();
 * ```
 */
export async function inspectHost(): Promise<HostReport> {
  // Bandwidth that this process has just released would otherwise count as taken.
  await runAsync(waitUntil(Math.min(optionalAddon()?.lastFreeAt() ?? 0, now() + SECOND)));
  return probeHost();
}
