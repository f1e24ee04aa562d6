import { setTimeout as delay } from 'node:timers/promises';
import { compile, run } from './processes.js';

/** In the kernel's units, by a bisection that shares no code with the package and reads no sysctl. */
export function freeBandwidth() {
  return process.platform === 'linux' ? Number(run([compile('test/support/free-bandwidth.c')]).stdout) : 0;
}

/**
 * How long to wait before calling it a leak. A share comes back only at its zero-lag time, and a stall of the machine
 * is charged to the thread that was running. So one of 300 ms holds the supervisor's 2% for 15 s.
 */
export const LONGEST_ZERO_LAG_MS = 60_000;

/** The free bandwidth once it is back at `wanted`, or else after that wait. */
export async function settledBandwidth(wanted) {
  for (const end = Date.now() + LONGEST_ZERO_LAG_MS; freeBandwidth() !== wanted && Date.now() < end; )
    await delay(50);
  return freeBandwidth();
}
