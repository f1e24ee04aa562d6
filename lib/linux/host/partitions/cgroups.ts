// The files of cgroup v2, and the cgroups of this package among them.
import { accessSync, constants, existsSync, mkdirSync, rmdirSync, writeFileSync } from 'node:fs';
import { parseCpuList } from '../../../core/cpu-list.js';
import { badInput, SchedError } from '../../../core/errors.js';
import { show } from '../../../core/text.js';
import { addon } from '../../sys/addon.js';
import { listFolder, readText, threadFile, threadIds } from '../../sys/proc.js';
import { trySetAffinity } from '../../sys/syscalls.js';
import { affinity } from '../domains.js';

export const CGROUP_ROOT = '/sys/fs/cgroup';
/** Each partition is a cgroup with this prefix, directly below the root. No other cgroup is ever changed. */
const PREFIX = 'sched-deadline-';
const NAME = /^[A-Za-z0-9][\w-]{0,63}$/;

export function partitionFolder(name: string): string {
  if (NAME.test(name)) return `${CGROUP_ROOT}/${PREFIX}${name}`;
  throw badInput(
    `The partition's name is ${show(name)}, but must be 1 to 64 letters, digits, - or _, such as 'audio'. It is not a path.`,
  );
}

export const partitionNames = (): string[] =>
  listFolder(CGROUP_ROOT).flatMap((entry) =>
    entry.startsWith(PREFIX) && NAME.test(entry.slice(PREFIX.length)) ? entry.slice(PREFIX.length) : [],
  );

export const readCgroup = (folder: string, file: string): string =>
  readText(`${folder}/${file}`)?.trim() ?? '';

function attempt(what: string, act: () => void): void {
  try {
    act();
  } catch (error) {
    const { code = 'EIO' } = error as NodeJS.ErrnoException;
    throw new SchedError(code, 'unknown', `The kernel refused to ${what} (${code}).`);
  }
}

export const writeCgroup = (folder: string, file: string, value: string | number): void =>
  attempt(`write ${show(String(value))} to ${folder}/${file}`, () =>
    writeFileSync(`${folder}/${file}`, `${value}\n`, { flag: 'r+' }),
  );
export const makeCgroup = (folder: string): void => attempt(`make ${folder}`, () => mkdirSync(folder));
export const removeCgroup = (folder: string): void => attempt(`remove ${folder}`, () => rmdirSync(folder));

/** Throws unless this process can make partitions, and move processes between them. */
export function checkCgroupTree(): void {
  addon();
  const unsupported = (message: string): SchedError => new SchedError('ENOSYS', 'unsupported', message);
  if (!existsSync(`${CGROUP_ROOT}/cgroup.controllers`))
    throw unsupported(
      `Partitions need cgroup v2 at ${CGROUP_ROOT}, and this host has cgroup v1 there, or nothing. Boot it with systemd.unified_cgroup_hierarchy=1.`,
    );
  try {
    accessSync(`${CGROUP_ROOT}/cgroup.subtree_control`, constants.W_OK);
  } catch (error) {
    const { code = 'EACCES' } = error as NodeJS.ErrnoException;
    const why =
      code === 'EROFS'
        ? 'is mounted read-only, as in most containers. Run this on the host'
        : 'is not writable by this user. Run this as root';
    throw new SchedError(code, 'capability', `${CGROUP_ROOT} ${why}.`);
  }
  // Only the real root lacks this file.
  if (existsSync(`${CGROUP_ROOT}/cgroup.type`))
    throw unsupported(
      `${CGROUP_ROOT} is a container's part of the cgroup tree, and a partition must be at the top. Run this on the host.`,
    );
  if (!readCgroup(CGROUP_ROOT, 'cgroup.controllers').split(' ').includes('cpuset'))
    throw unsupported(
      'The cpuset controller is missing from cgroup v2: it is in use by cgroup v1, or this kernel lacks it.',
    );
}

/** The folder of the thread's cgroup. */
export const cgroupOf = (tid: number): string =>
  CGROUP_ROOT + (/^0::(.*?)\/?$/m.exec(readText(threadFile(tid, 'cgroup')) ?? '')?.[1] ?? '');

/** Moves a thread, or its whole process. */
export function moveToCgroup(folder: string, tid: number, what: 'thread' | 'process'): void {
  writeCgroup(folder, what === 'thread' ? 'cgroup.threads' : 'cgroup.procs', tid);
  // Linux 6.1 allows a thread that comes to the root cgroup on every CPU, those of partitions too.
  const cpus = parseCpuList(readCgroup(CGROUP_ROOT, 'cpuset.cpus.effective'));
  for (const id of folder !== CGROUP_ROOT ? [] : what === 'thread' ? [tid] : threadIds(tid)) {
    if (affinity(id).some((cpu) => !cpus.includes(cpu))) trySetAffinity(id, cpus);
  }
}

/** Moves this process to a cgroup. Returns the call that moves it back. */
export function visitCgroup(folder: string): () => void {
  const home = cgroupOf(process.pid);
  if (home === folder) return () => {};
  moveToCgroup(folder, process.pid, 'process');
  return () => moveToCgroup(home, process.pid, 'process');
}

export interface Partition {
  name: string;
  cpus: number[];
  /** The kernel's word: `root` for a working partition, and else why it is not one. */
  state: string;
  /** The ids of the threads in it. */
  threads: number[];
}

export function listPartitions(): Partition[] {
  return partitionNames().map((name) => {
    const folder = partitionFolder(name);
    const threads = readCgroup(folder, 'cgroup.threads').split('\n').filter(Boolean).map(Number);
    return {
      name,
      cpus: parseCpuList(readCgroup(folder, 'cpuset.cpus')),
      state: readCgroup(folder, 'cpuset.cpus.partition'),
      threads,
    };
  });
}

export function findPartition(name: string): Partition {
  partitionFolder(name);
  checkCgroupTree();
  const found = listPartitions().find((partition) => partition.name === name);
  if (found) return found;
  throw badInput(
    `There is no partition ${show(name)}. \`sched-deadline partition list\` shows those that there are.`,
  );
}
