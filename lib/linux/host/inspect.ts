import { cpus, release } from 'node:os';
import type { Reason, SchedError } from '../../core/errors.js';
import type { Machine } from '../../core/machine.js';
import { BANDWIDTH_UNIT, MIN_RUNTIME, type PeriodLimits } from '../../core/params.js';
import type { Host } from '../../core/run.js';
import { addon } from '../sys/addon.js';
import { periodLimits, zeroBandwidth } from '../sys/limits.js';
import { currentTid, deadlineAttr, packAttr, trySetAttr } from '../sys/syscalls.js';
import { type DeadlineThread, heldBandwidth, listDeadlineThreads, threadsIn } from './deadline-threads.js';
import { budgetEnforcement, expectedMachine, unreservedBandwidth } from './defaults.js';
import { refusal } from './diagnose.js';
import { domainOf, rootDomains } from './domains.js';
import { startAsleep, withProbeThread } from './probe-thread.js';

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

function giveBack(tid: number): void {
  addon().shrinkAndDemote(tid, Number.POSITIVE_INFINITY, packAttr(deadlineAttr(zeroBandwidth())));
}

function tryReserving(): SchedError | null {
  const attr = deadlineAttr(zeroBandwidth());
  const result = withProbeThread(false, (tid) => {
    const status = trySetAttr(tid, attr);
    if (status === 0) giveBack(tid);
    return status;
  });
  // The probe thread had the caller's affinity, and the caller's id is the one to advise on.
  return result < 0 ? refusal(result, currentTid(), attr) : null;
}

/**
 * The free bandwidth in the kernel's units, by asking for it on sleeping threads: whole CPUs, and
 * then a bisection. It holds what it finds only for those few dozen syscalls.
 */
function probeFree(cpuCount: number): number {
  // A power of two, so that a runtime stands for a whole number of units.
  const period = 2 ** Math.floor(Math.log2(zeroBandwidth().period));
  const ask = (tid: number, units: number): boolean => {
    const runtime = Math.max(Math.ceil((units * period) / BANDWIDTH_UNIT), MIN_RUNTIME);
    return trySetAttr(tid, deadlineAttr({ runtime, deadline: period, period })) === 0;
  };
  const probes = Array.from({ length: cpuCount + 1 }, () => new (addon().ProbeThread)());
  const tids: number[] = [];
  try {
    for (const probe of probes) {
      const tid = startAsleep(probe, false);
      if (tid < 0) throw refusal(tid, 0);
      tids.push(tid);
    }
    const whole = tids.findIndex((tid) => !ask(tid, BANDWIDTH_UNIT));
    if (whole < 0) return Number.POSITIVE_INFINITY;
    let part = 0;
    for (let step = BANDWIDTH_UNIT / 2; step >= 1; step /= 2) if (ask(tids[whole], part + step)) part += step;
    return whole * BANDWIDTH_UNIT + part;
  } finally {
    for (const tid of tids) giveBack(tid);
    for (const probe of probes) probe.close();
  }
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
  const free = error ? Math.max(0, unreserved() - visible) : probeFree(facts.cpus);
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
