// Runs tasks that have an affinity in the root domains that were planned for them.

import { groupByDomain, inTaskOrder, isPinned } from '../../core/affinity.js';
import { describeCpus, parseCpuList } from '../../core/cpu-list.js';
import { SchedError } from '../../core/errors.js';
import type { ResolvedTask } from '../../core/task.js';
import { domainOf, rootDomains } from '../../linux/host/domains.js';
import { CGROUP_ROOT, checkCgroupTree } from '../../linux/host/partitions/cgroups.js';
import { cgroupWithCpus, partitionCommands } from '../../linux/host/partitions/join.js';
import { currentTid } from '../../linux/sys/syscalls.js';

export interface Placement {
  /** The number of CPUs that the model needs, to follow the same plan. */
  cpus: number;
  /** The cgroup for each task's thread. Null if all stay where this process is. */
  cgroups: string[] | null;
}

/** Throws, with what to do, if the host's root domains are not those of the plan. */
export function placeTasks(specs: readonly ResolvedTask[]): Placement {
  const own = domainOf(currentTid());
  if (!isPinned(specs)) return { cpus: own.length, cgroups: null };
  const domains = rootDomains();
  const cpus = Math.max(...domains.flat()) + 1;
  const groups = groupByDomain(specs, cpus);
  if (groups.length === 1 && groups[0].cpus.join() === own.join()) return { cpus, cgroups: null };

  const folders = groups.map((group) => cgroupWithCpus(group.cpus));
  if (folders.includes(undefined)) {
    const made = new Set(
      groups.filter((_, at) => folders[at] && folders[at] !== CGROUP_ROOT).map((group) => group.cpus.join()),
    );
    const missing = groups.map((group) => group.cpus).filter((list) => !made.has(list.join()));
    const commands = partitionCommands(missing, cpus - [...made].flatMap(parseCpuList).length);
    const message = [
      `The tasks are planned for ${groups.map((group) => describeCpus(group.cpus)).join(' and ')}, but this host's root domains are ${domains.map(describeCpus).join(' and ')}.`,
      'Remove any other partitions, and make these, which takes their CPUs from every other process:',
      ...commands.map((command) => `  ${command}`),
      'Or leave the affinities out, to measure under global EDF.',
    ];
    throw new SchedError('EPERM', 'affinity', message.join('\n'));
  }
  checkCgroupTree();
  return {
    cpus,
    cgroups: inTaskOrder(
      groups,
      groups.map(({ members }, at) => members.map(() => folders[at] as string)),
    ),
  };
}
