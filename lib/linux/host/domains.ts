// Root domains: the sets of CPUs within which the kernel balances deadline threads and counts bandwidth.
import { readdirSync } from 'node:fs';
import { cpus } from 'node:os';
import { parseCpuList } from '../../core/cpu-list.js';
import { readText, statusField } from '../sys/proc.js';

/** Where the files come from, so that tests can describe another machine. */
export interface Files {
  read(path: string): string | null;
  folders(path: string): string[];
}

const hostFiles: Files = {
  read: readText,
  folders(path: string): string[] {
    try {
      return readdirSync(path, { withFileTypes: true }).flatMap((entry) =>
        entry.isDirectory() ? entry.name : [],
      );
    } catch {
      return [];
    }
  },
};

/** cgroup v2: each partition root is a domain, less the partitions inside it. */
function partitions(files: Files, folder: string): { cpus: number[]; balanced: boolean }[] {
  return files.folders(folder).flatMap((name) => {
    const child = `${folder}/${name}`;
    const kind = files.read(`${child}/cpuset.cpus.partition`)?.trim();
    if (kind === undefined) return [];
    const inside = partitions(files, child);
    if (kind !== 'root' && kind !== 'isolated') return inside;
    return [
      { cpus: parseCpuList(files.read(`${child}/cpuset.cpus.effective`)), balanced: kind === 'root' },
      ...inside,
    ];
  });
}

/** cgroup v1: the topmost cpusets that balance load, merged where they overlap. */
function balancedSets(files: Files, folder: string): number[][] {
  if (files.read(`${folder}/cpuset.sched_load_balance`)?.trim() === '1') {
    return [parseCpuList(files.read(`${folder}/cpuset.effective_cpus`))];
  }
  let merged: number[][] = [];
  for (const set of files.folders(folder).flatMap((name) => balancedSets(files, `${folder}/${name}`))) {
    const overlapping = merged.filter((other) => other.some((cpu) => set.includes(cpu)));
    merged = [...merged.filter((other) => !overlapping.includes(other)), [...set, ...overlapping.flat()]];
  }
  return merged;
}

export function isolatedCpus(files: Files = hostFiles): number[] {
  return parseCpuList(files.read('/sys/devices/system/cpu/isolated'));
}

/** As far as cpusets and isolcpus show them. A container may not see the host's partitions. */
export function rootDomains(files: Files = hostFiles): number[][] {
  const listed = parseCpuList(files.read('/sys/devices/system/cpu/online'));
  const online = listed.length > 0 ? listed : cpus().map((_, cpu) => cpu);
  const isolated = isolatedCpus(files);
  const v1 = '/sys/fs/cgroup/cpuset';
  let sets: number[][];
  if (files.read(`${v1}/cpuset.sched_load_balance`)?.trim() === '0') {
    sets = balancedSets(files, v1);
  } else {
    const parts = partitions(files, '/sys/fs/cgroup');
    const rest = online.filter((cpu) => !parts.some((part) => part.cpus.includes(cpu)));
    sets = [rest, ...parts.filter((part) => part.balanced).map((part) => part.cpus)];
  }
  const domains = sets.map((set) => online.filter((cpu) => set.includes(cpu) && !isolated.includes(cpu)));
  // CPUs that nothing balances share the kernel's default root domain.
  domains.push(online.filter((cpu) => !domains.some((domain) => domain.includes(cpu))));
  return domains.filter((domain) => domain.length > 0).sort((a, b) => a[0] - b[0]);
}

export function affinity(tid: number): number[] {
  return parseCpuList(statusField(tid, 'Cpus_allowed_list'));
}

/** The root domain that holds most of the CPUs on which `tid` may run. */
export function domainOf(tid: number): number[] {
  const allowed = new Set(affinity(tid));
  const overlap = (domain: number[]): number => domain.filter((cpu) => allowed.has(cpu)).length;
  return rootDomains().reduce((best, domain) => (overlap(domain) > overlap(best) ? domain : best));
}
