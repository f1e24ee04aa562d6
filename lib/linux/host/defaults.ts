// What the running kernel leaves for deadline threads, where that cannot be measured. The real-time
// sysctls are never read (see sys/limits.ts), so the limit is taken to be the version's default.
import { release } from 'node:os';
import { Check } from '../../core/check.js';
import { MS, SECOND } from '../../core/duration.js';
import { freeBandwidth, type Machine, readMachine } from '../../core/machine.js';
import { readText } from '../sys/proc.js';

export interface KernelFacts {
  /** As `uname -r` prints it. */
  release: string;
  read(path: string): string | null;
}

const runningKernel = (): KernelFacts => ({ release: release(), read: readText });
const DEBUG = '/sys/kernel/debug/sched';
const SERVER = 50 * MS;
const FULL_CAPACITY = 1024;

function atLeast(kernel: KernelFacts, major: number, minor: number): boolean {
  const [hasMajor, hasMinor] = kernel.release.split('.').map((part) => Number.parseInt(part, 10));
  return hasMajor > major || (hasMajor === major && hasMinor >= minor);
}

/** A server's runtime in each second: as debugfs has it, or else the default if there is such a server. */
function serverTime(kernel: KernelFacts, name: string, cpu: number, exists: boolean): number {
  const read = (file: string): number =>
    Number(kernel.read(`${DEBUG}/${name}/cpu${cpu}/${file}`) ?? Number.NaN);
  const runtime = read('runtime');
  const period = read('period');
  if (period > 0 && runtime >= 0) return (runtime * SECOND) / period;
  return exists ? SERVER : 0;
}

/** The settings of the root domain with these CPUs, leaving out those that are `Machine`'s defaults. */
export function expectedMachine(cpus: readonly number[], kernel = runningKernel()): Machine {
  // Linux 7.0 added a server for sched_ext. From 7.2 it holds bandwidth only while such a scheduler is loaded.
  const ext = kernel.read('/sys/kernel/sched_ext/state');
  const extHolds = ext !== null && (!atLeast(kernel, 7, 2) || ext.trim() === 'enabled');
  const sum = (of: (cpu: number) => number): number => cpus.reduce((total, cpu) => total + of(cpu), 0);
  const servers = sum(
    (cpu) =>
      serverTime(kernel, 'fair_server', cpu, atLeast(kernel, 6, 12)) +
      (extHolds ? serverTime(kernel, 'ext_server', cpu, atLeast(kernel, 7, 0)) : 0),
  );
  const fairServer = Math.min(Math.round(servers / cpus.length), SECOND);
  const capacity = sum(
    (cpu) => Number(kernel.read(`/sys/devices/system/cpu/cpu${cpu}/cpu_capacity`)) || FULL_CAPACITY,
  );
  return {
    ...(atLeast(kernel, 7, 2) && { rtRuntime: SECOND }),
    ...(fairServer !== SERVER && { fairServer }),
    ...(capacity < cpus.length * FULL_CAPACITY && { capacity }),
  };
}

/** In the kernel's units: what is free on these CPUs while no thread is reserved. */
export function unreservedBandwidth(cpus: readonly number[], machine = expectedMachine(cpus)): number {
  return freeBandwidth(readMachine(Check.of(machine, 'machine'), cpus.length));
}

/** How the kernel notices a spent budget: at once by a timer, or at its next tick. */
export type Enforcement = 'timer' | 'tick' | 'unknown';

/**
 * Only debugfs shows the scheduler feature that decides this, HRTICK_DL. Its default depends on how the kernel
 * was built, so the version says nothing. Callers treat 'unknown' as 'tick', which is the cautious answer.
 */
export function budgetEnforcement(kernel = runningKernel()): Enforcement {
  const features = kernel.read(`${DEBUG}/features`);
  if (features === null) return 'unknown';
  return features.split(/\s/).includes('HRTICK_DL') ? 'timer' : 'tick';
}
