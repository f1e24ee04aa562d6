// The kernel's admission test. Deadlines play no part in it, so admitted does not mean schedulable.

import { groupByDomain, isPinned } from '../../core/affinity.js';
import { Check } from '../../core/check.js';
import { describeCpus } from '../../core/cpu-list.js';
import { type Domain, freeBandwidth, partOfMachine } from '../../core/machine.js';
import {
  BANDWIDTH_UNIT,
  bandwidth,
  checkKernelLimits,
  type Params,
  type PeriodLimits,
} from '../../core/params.js';
import type { ResolvedTask, Task } from '../../core/task.js';
import { percent } from '../../core/text.js';

/** Whether the kernel would accept a set of reservations. The figures are shares, where 1 is a whole CPU. */
export interface Admission {
  /** Whether the kernel would accept every reservation. */
  admitted: boolean;
  /** What the tasks ask for together. */
  requested: number;
  /** What the machine has free, after the fair server and other reservations. Null when admission control is off. */
  available: number | null;
  /** Why the kernel would refuse. */
  problems: string[];
}

/** What the kernel would refuse in the tasks' own parameters, whatever else is reserved. */
export function limitProblems(
  tasks: readonly Task[],
  specs: readonly ResolvedTask[],
  periods: PeriodLimits,
): string[] {
  const check = new Check(tasks, ['tasks']);
  for (const [i, spec] of specs.entries()) checkKernelLimits(check.at(i), spec, periods);
  return check.problems.map((problem) => problem.message);
}

/** Whether one root domain has the bandwidth. `where` names its CPUs, if there are several domains. */
export function admitBandwidth(specs: readonly Params[], domain: Domain, where = ''): Admission {
  const problems: string[] = [];
  const requested = specs.reduce((sum, { runtime, period }) => sum + bandwidth(runtime, period), 0);
  const available = freeBandwidth(domain);
  const inCpus = (units: number): number => Math.max(units, 0) / BANDWIDTH_UNIT;
  if (requested > available) {
    const asked = percent(inCpus(requested));
    const free = percent(inCpus(available));
    const by =
      asked === free
        ? ` (${requested - available} of the kernel's ${BANDWIDTH_UNIT} units per CPU too many)`
        : '';
    problems.push(
      `The tasks${where} ask for ${asked} of a CPU, but ${free} is free${by}. Lower a runtime, or add a CPU.`,
    );
  }
  return {
    admitted: problems.length === 0,
    requested: inCpus(requested),
    available: Number.isFinite(available) ? inCpus(available) : null,
    problems,
  };
}

/** Admission of all the tasks, and of each root domain's. `machine` is the whole of `cpus`. */
export function admit(
  tasks: readonly Task[],
  specs: readonly ResolvedTask[],
  machine: Domain,
  cpus: number,
): [Admission, Admission[]] {
  const each = groupByDomain(specs, cpus).map((group) =>
    admitBandwidth(
      group.members.map((position) => specs[position]),
      partOfMachine(machine, group.cpus.length, cpus),
      isPinned(specs) ? ` on ${describeCpus(group.cpus)}` : '',
    ),
  );
  const problems = [
    ...limitProblems(tasks, specs, machine.periods),
    ...each.flatMap((domain) => domain.problems),
  ];
  const sum = (key: 'requested' | 'available'): number =>
    each.reduce((total, domain) => total + (domain[key] ?? 0), 0);
  const available = each[0].available === null ? null : sum('available');
  return [{ admitted: problems.length === 0, requested: sum('requested'), available, problems }, each];
}
