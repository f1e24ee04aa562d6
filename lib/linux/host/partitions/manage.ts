// Makes and removes cpuset partitions. Each call either completes, or leaves the host as it was.
import { existsSync } from 'node:fs';
import { describeCpus, formatCpuList, parseCpuList, sortedCpus } from '../../../core/cpu-list.js';
import { badInput, SchedError } from '../../../core/errors.js';
import { BANDWIDTH_UNIT } from '../../../core/params.js';
import { percent, plural, printable, show } from '../../../core/text.js';
import type { Steps } from '../../steps.js';
import { listFolder } from '../../sys/proc.js';
import { type DeadlineThread, heldBandwidth, listDeadlineThreads, threadsIn } from '../deadline-threads.js';
import { unreservedBandwidth } from '../defaults.js';
import { isolatedCpus, rootDomains } from '../domains.js';
import {
  CGROUP_ROOT,
  checkCgroupTree,
  findPartition,
  makeCgroup,
  type Partition,
  partitionFolder,
  partitionNames,
  readCgroup,
  removeCgroup,
  writeCgroup,
} from './cgroups.js';
import { measuredCapacity, splitRootDomain, waitForReleasedBandwidth } from './totals.js';

/** An empty cgroup, whose presence records that this package turned the cpuset controller on. */
const ENABLED_BY_US = `${CGROUP_ROOT}/sched-deadline.cpuset`;

const busy = (message: string): SchedError => new SchedError('EBUSY', 'bandwidth', message);
const cgroupsIn = (folder: string): string[] =>
  listFolder(folder)
    .map((name) => `${folder}/${name}`)
    .filter((path) => existsSync(`${path}/cgroup.procs`));

const cgroupsBelow = (folder: string): string[] =>
  cgroupsIn(folder).flatMap((child) => [child, ...cgroupsBelow(child)]);

/** The CPUs that are left to the other processes of the root domain that `cpus` are taken from. */
function checkCpus(cpus: readonly number[]): number[] {
  const online = rootDomains().flat();
  const missing = cpus.filter((cpu) => !online.includes(cpu));
  if (missing.length > 0)
    throw badInput(
      `This host has no ${describeCpus(missing)} online. It has ${describeCpus(sortedCpus(online))}.`,
    );
  for (const folder of cgroupsBelow(CGROUP_ROOT)) {
    const shared = parseCpuList(readCgroup(folder, 'cpuset.cpus')).filter((cpu) => cpus.includes(cpu));
    if (shared.length > 0)
      throw badInput(
        `${printable(folder)} already has ${describeCpus(shared)}, and a partition shares none. Choose other CPUs.`,
      );
  }
  const isolated = isolatedCpus();
  if (cpus.some((cpu) => isolated.includes(cpu)))
    throw badInput(
      `isolcpus has taken ${describeCpus(isolated)} out of every root domain that a partition can make. Choose other CPUs.`,
    );
  const rest = parseCpuList(readCgroup(CGROUP_ROOT, 'cpuset.cpus.effective')).filter(
    (cpu) => !cpus.includes(cpu) && !isolated.includes(cpu),
  );
  if (rest.length === 0)
    throw badInput(
      `Taking ${describeCpus(cpus)} would leave no CPU for the rest of the system. Leave it at least one.`,
    );
  return rest;
}

/** Older kernels do not check this, and would overload the CPUs that are left. Returns the threads that lose CPUs. */
function checkReservationsSurvive(cpus: readonly number[], rest: readonly number[]): DeadlineThread[] {
  const affected = threadsIn([...cpus, ...rest], listDeadlineThreads());
  // Measured, so that it holds under a changed limit too.
  const held = heldBandwidth(affected);
  const left = measuredCapacity(CGROUP_ROOT) * unreservedBandwidth(rest);
  if (held <= left) return affected;
  throw busy(
    `Reserved threads hold ${percent(held / BANDWIDTH_UNIT)} of a CPU, and the ${describeCpus(rest)} that would be left to them ` +
      `can carry ${percent(left / BANDWIDTH_UNIT)}. Release some (\`sched-deadline ps\` lists them), or take fewer CPUs.`,
  );
}

function enableCpuset(): void {
  if (readCgroup(CGROUP_ROOT, 'cgroup.subtree_control').split(' ').includes('cpuset')) return;
  if (!existsSync(ENABLED_BY_US)) makeCgroup(ENABLED_BY_US);
  writeCgroup(CGROUP_ROOT, 'cgroup.subtree_control', '+cpuset');
}

/** Only if we turned it on, and nothing has come to use it. */
function disableCpusetIfUnused(): void {
  if (!existsSync(ENABLED_BY_US) || partitionNames().length > 0) return;
  const uses = (folder: string): boolean =>
    readCgroup(folder, 'cpuset.cpus') + readCgroup(folder, 'cpuset.mems') !== '' ||
    readCgroup(folder, 'cgroup.subtree_control').includes('cpuset');
  if (!cgroupsIn(CGROUP_ROOT).some(uses)) writeCgroup(CGROUP_ROOT, 'cgroup.subtree_control', '-cpuset');
  removeCgroup(ENABLED_BY_US);
}

function dismantle(folder: string): void {
  // Removing the folder would end the partition too, but only some time later.
  if (readCgroup(folder, 'cpuset.cpus.partition').startsWith('root'))
    writeCgroup(folder, 'cpuset.cpus.partition', 'member');
  removeCgroup(folder);
}

export function* createPartition(name: string, cpus: readonly number[]): Steps<Partition> {
  const folder = partitionFolder(name);
  checkCgroupTree();
  if (existsSync(folder))
    throw badInput(`There is a partition ${show(name)} already. Remove it, or choose another name.`);
  const rest = checkCpus(cpus);
  yield* waitForReleasedBandwidth();
  const reserved = checkReservationsSurvive(cpus, rest);

  let made = false;
  try {
    enableCpuset();
    makeCgroup(folder);
    made = true;
    // In a threaded cgroup, the threads of one process can be in different partitions.
    writeCgroup(folder, 'cgroup.type', 'threaded');
    // systemd turns off a controller that none of its units needs. The kernel refuses that while a child passes it on.
    writeCgroup(folder, 'cgroup.subtree_control', '+cpuset');
    writeCgroup(folder, 'cpuset.cpus', formatCpuList(cpus));
    yield* splitRootDomain(folder, reserved);
    // The write can succeed for a partition that the kernel rejects.
    const state = readCgroup(folder, 'cpuset.cpus.partition');
    const effective = readCgroup(folder, 'cpuset.cpus.effective');
    if (state !== 'root' || effective !== formatCpuList(cpus))
      throw new SchedError(
        'EINVAL',
        'unknown',
        `The kernel did not take the partition: it says ${show(state)}, with CPUs ${show(effective)}.`,
      );
    return findPartition(name);
  } catch (error) {
    if (made) dismantle(folder);
    disableCpusetIfUnused();
    throw error;
  }
}

export function* removePartition(name: string): Steps<Partition> {
  const checkUnused = (): Partition => {
    const partition = findPartition(name);
    const { threads } = partition;
    if (threads.length === 0 && cgroupsIn(partitionFolder(name)).length === 0) return partition;
    const users =
      threads.length > 0 ? `${plural(threads.length, 'thread')}, such as ${threads[0]}` : 'cgroups below it';
    throw busy(
      `The partition ${show(name)} is in use by ${users}. End those programs, or release each with \`sched-deadline clear\` ` +
        `and move it out: echo PID > ${CGROUP_ROOT}/cgroup.procs`,
    );
  };
  checkUnused();
  yield* waitForReleasedBandwidth();
  const partition = checkUnused();
  dismantle(partitionFolder(name));
  disableCpusetIfUnused();
  return partition;
}
