// What a handle's `usage()`, and a loop's result, say of its holder.
import type { TaskRun } from '../../core/run.js';
import { isAlive } from '../../linux/host/target.js';
import { NO_USAGE, type Usage } from '../supervisor/usage.js';
import type { Holder } from './holder.js';
import { deadlineOf, type Timing } from './request.js';
import { stateOf } from './state.js';

export function usageOf(holder: Holder): Usage {
  const { meter, target } = holder;
  if (!meter) return NO_USAGE;
  // A holder that has never had a request shows what its thread has from others.
  if (holder.hasRequested && !holder.request) return meter.usage(holder.status, 0);
  meter.update();
  const reservation = target && isAlive(target) ? stateOf(target).reservation : undefined;
  return meter.usage(holder.status, reservation ? reservation.runtime / reservation.period : 0);
}

/** With `ownsThread`, no other holder can be using the thread. */
export function describeHolder(
  holder: Holder,
  timing: Timing,
  { ownsThread = false } = {},
): Partial<TaskRun> {
  const { fallback, meter } = holder;
  if (fallback) return { fallback, ...(timing.auto && { auto: { wanted: 0, refusals: 0, meanRuntime: 0 } }) };
  const isHeld = ownsThread || holder.request !== undefined;
  if (isHeld) meter?.update();
  const auto = timing.auto && meter?.autoRuntime(deadlineOf(timing));
  const wasCleared = !isHeld && holder.state.name !== 'released';
  return { ...auto, ...(auto && wasCleared && { runtime: 0 }) };
}
