import { US } from '../../core/duration.js';
import { DEFAULT_PERIOD_LIMITS, type PeriodLimits } from '../../core/params.js';
import { readText } from './proc.js';

// sched_rt_runtime_us and sched_rt_period_us lie beside these two, and are never read by this
// package. A read makes the kernel rebuild its bandwidth total, and if any thread on the host has
// just left the policy, the total comes out wrong for everyone.
function sysctl(name: string, fallback: number): number {
  const text = readText(`/proc/sys/kernel/sched_deadline_period_${name}_us`);
  return text === null ? fallback : Number(text) * US;
}

let known: PeriodLimits | undefined;

export function periodLimits(): PeriodLimits {
  known = { min: sysctl('min', DEFAULT_PERIOD_LIMITS.min), max: sysctl('max', DEFAULT_PERIOD_LIMITS.max) };
  return { ...known };
}

/** As last read, for calls that a job makes. If they have changed since, the kernel's refusal says so. */
export const knownPeriodLimits = (): PeriodLimits => known ?? periodLimits();
