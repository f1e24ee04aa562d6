// Moves threads into partitions.

import { formatCpuList } from '../../../core/cpu-list.js';
import { SchedError } from '../../../core/errors.js';
import { show } from '../../../core/text.js';
import { threadIds } from '../../sys/proc.js';
import { reservedAttr } from '../../sys/syscalls.js';
import { rootDomains } from '../domains.js';
import {
  CGROUP_ROOT,
  cgroupOf,
  findPartition,
  listPartitions,
  moveToCgroup,
  type Partition,
  partitionFolder,
  partitionNames,
  readCgroup,
} from './cgroups.js';

function checkWorking({ name, state }: Partition): void {
  if (state === 'root') return;
  throw new SchedError(
    'EINVAL',
    'affinity',
    `The partition ${show(name)} has stopped working: the kernel says ${show(state)}. Remove it, and create it again.`,
  );
}

/**
 * Moves the thread's process into the partition. If the process is in a partition already, only the
 * thread moves, so that its threads can be in several. Returns the call that moves it back.
 */
export function joinPartition(name: string, tid: number): () => void {
  checkWorking(findPartition(name));
  const folder = partitionFolder(name);
  const home = cgroupOf(tid);
  if (home === folder) return () => {};
  const wholeProcess = !partitionNames().map(partitionFolder).includes(home);
  const reserved = (wholeProcess ? threadIds(tid) : [tid]).find(reservedAttr);
  // Some kernels never give back the bandwidth that a reserved thread held in the root domain that it left.
  if (reserved)
    throw new SchedError(
      'EBUSY',
      'bandwidth',
      `Thread ${reserved} is reserved, and moving it could leak its bandwidth. Release it first: sched-deadline clear ${reserved}`,
    );
  const what = wholeProcess ? 'process' : 'thread';
  moveToCgroup(folder, tid, what);
  return () => moveToCgroup(home, tid, what);
}

/** The cgroup in which a thread has exactly these CPUs as its root domain: a partition's, or the root. */
export function cgroupWithCpus(cpus: readonly number[]): string | undefined {
  const folders = [
    CGROUP_ROOT,
    ...listPartitions().flatMap(({ name, state }) => (state === 'root' ? partitionFolder(name) : [])),
  ];
  const isDomain = rootDomains().some((domain) => domain.join() === cpus.join());
  return folders.find(
    (folder) => isDomain && readCgroup(folder, 'cpuset.cpus.effective') === formatCpuList(cpus),
  );
}

/** The commands that make `domains` the root domains of a machine with `total` CPUs. If they use every CPU, the first is what is left over. */
export function partitionCommands(domains: readonly (readonly number[])[], total: number): string[] {
  return domains
    .slice(domains.flat().length === total ? 1 : 0)
    .map((cpus) => `sched-deadline partition create cpu${cpus[0]} --cpus ${formatCpuList(cpus)}`);
}
