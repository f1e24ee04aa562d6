import { cpus, release } from 'node:os';
import type { Reason, SchedError } from '../../core/errors.js';
import type { Machine } from '../../core/machine.js';
import { BANDWIDTH_UNIT, type PeriodLimits } from '../../core/params.js';
import type { Host } from '../../core/run.js';
import { addon } from '../sys/addon.js';
import { periodLimits } from '../sys/limits.js';
import { currentTid, deadlineAttr } from '../sys/syscalls.js';
import { type DeadlineThread, heldBandwidth, listDeadlineThreads, threadsIn } from './deadline-threads.js';
import { budgetEnforcement, expectedMachine, unreservedBandwidth } from './defaults.js';
import { refusal } from './diagnose.js';
import { domainOf, rootDomains } from './domains.js';

/** The answer of `inspectHost`. */
export interface HostReport extends Host {
  /** Whether this process can reserve, found by trying on a probe thread. */
  canReserve: boolean;
  /** Why it cannot, as the fields of a `SchedError`. */
  refusal: { code: string; reason: Reason; message: string } | null;
  /** The bandwidth free in this thread's root domain. 1 is a whole CPU. Null when admission control is off. */
  free: number | null;
  /** True if the kernel was asked. Without the privilege, `free` assumes default settings and sees only `threads`. */
  measured: boolean;
  /** The bandwidth that is neither free nor held by `threads`, assuming default settings. It may have leaked. 0 unless `measured`. */
  unaccounted: number;
  /** How the kernel notices a spent budget: at once by a `'timer'`, or at its next `'tick'`. `'unknown'` if debugfs cannot be read. */
  enforcement: 'timer' | 'tick' | 'unknown';
  /** Whether `enforcement` is known to be by a timer. */
  exactBudgets: boolean;
  /** The shortest and the longest period that the kernel accepts, in nanoseconds. */
  periodLimits: PeriodLimits;
  /** The tightest CPU limit of this process's cgroups, where 1 is a whole CPU. Null if there is none. */
  cpuLimit: number | null;
  /** The CPUs of each root domain: a set of CPUs with deadline bandwidth of its own. */
  rootDomains: number[][];
  /** The reserved threads that this process can see. */
  threads: DeadlineThread[];
  /** This host with its present reservations, for `analyze` and `simulate`, with `cpus`. */
  machine: Machine;
}

export function hostFacts(): Host {
  const tick = addon().tick();
  const cpuModel = cpus()[0]?.model ?? 'unknown';
  return {
    kernel: release(),
    arch: process.arch,
    node: process.version,
    cpuModel,
    cpus: domainOf(currentTid()).length,
    tick,
  };
}

function tryReserving(): SchedError | null {
  const status = addon().tryReserving();
  // The probe thread had the caller's affinity, and the caller's id is the one to advise on.
  return status < 0 ? refusal(status, currentTid(), deadlineAttr(addon().zeroBandwidth())) : null;
}

/** In the kernel's units. It holds what it finds only for a few dozen syscalls. */
function measureFree(cpuCount: number): number {
  const share = addon().measureFreeShare(cpuCount);
  if (share < 0) throw refusal(share, 0);
  return share * BANDWIDTH_UNIT;
}

/** The host as it is at this moment. */
export function probeHost(): HostReport {
  const facts = hostFacts();
  const error = tryReserving();
  const threads = listDeadlineThreads();
  const limits = periodLimits();
  const cpuLimit = addon().cpuLimit();
  const enforcement = budgetEnforcement();

  const domain = domainOf(currentTid());
  const machine: Machine = { minPeriod: limits.min, maxPeriod: limits.max, ...expectedMachine(domain) };
  const unreserved = (): number => unreservedBandwidth(domain, machine);
  const visible = heldBandwidth(threadsIn(domain, threads));
  const free = error ? Math.max(0, unreserved() - visible) : measureFree(facts.cpus);
  // More is free than the defaults allow, so the settings are not the defaults.
  if (free > unreserved())
    Object.assign(machine, { rtRuntime: Number.isFinite(free) ? '1s' : -1, fairServer: 0 });
  machine.reserved = (Number.isFinite(free) ? Math.max(unreserved() - free, 0) : visible) / BANDWIDTH_UNIT;

  return {
    ...facts,
    canReserve: error === null,
    refusal: error && { code: error.code, reason: error.reason, message: error.message },
    free: Number.isFinite(free) ? free / BANDWIDTH_UNIT : null,
    measured: error === null,
    unaccounted: error ? 0 : Math.max(machine.reserved - visible / BANDWIDTH_UNIT, 0),
    enforcement,
    exactBudgets: enforcement === 'timer',
    periodLimits: limits,
    cpuLimit: Number.isFinite(cpuLimit) ? cpuLimit : null,
    rootDomains: rootDomains(),
    threads,
    machine,
  };
}
