// The counters of the calling thread at one moment. Where the addon loads they come from the supervisor's sampler.
import { performance } from 'node:perf_hooks';
import { MS } from '../core/duration.js';
import { optionalAddon, otherRuntime } from '../sys/addon.js';
import { cpuTime, now } from '../sys/clock.js';

/** Times are running totals in nanoseconds. What this system cannot say is NaN. */
export interface Sample {
  at: number;
  /** The time that the event loop has spent waiting for events, and the number of its turns. */
  idle: number;
  turns: number;
  cpu: number;
  /** The time spent runnable but not running. */
  wait: number;
  /** How often the thread has gone to sleep. */
  sleeps: number;
  /** Its runtime over its period, or 0 if it is not reserved. */
  reservedShare: number;
  /** The time that the supervisor has had it in the states of these names. */
  ordinary: number;
  limited: number;
  /** The time for which the supervisor's own thread has been stopped, though nothing else had its CPU. */
  paused: number;
  /** The time for which a CPU limit has held the process's cgroups back. */
  throttled: number;
  /** When the supervisor last brought those two up to date. */
  countedAt: number;
}

const cells = new Float64Array(9).fill(Number.NaN);

export function takeSample(): Sample {
  const native = optionalAddon();
  if (native) native.sampleThread(cells);
  else cells[0] = cpuTime(0) ?? Number.NaN;
  const timing = otherRuntime() ? undefined : performance.nodeTiming;
  const [cpu, wait, sleeps, reservedShare, ordinary, limited, paused, throttled, countedAt] = cells;
  const [idle, turns] = [
    (timing?.idleTime ?? Number.NaN) * MS,
    timing?.uvMetricsInfo?.loopCount ?? Number.NaN,
  ];
  return {
    at: now(),
    idle,
    turns,
    cpu,
    wait,
    sleeps,
    reservedShare,
    ordinary,
    limited,
    paused,
    throttled,
    countedAt,
  };
}
