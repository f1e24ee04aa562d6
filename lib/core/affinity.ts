// Tasks with the same affinity form a root domain: the kernel admits and schedules each domain by itself.
import type { Check } from './check.js';
import { formatCpuList, sortedCpus } from './cpu-list.js';
import { badInput } from './errors.js';
import { plural } from './text.js';

type Pinned = { readonly affinity?: readonly number[] | null };

export interface TaskGroup {
  cpus: number[];
  /** The positions of its tasks in the whole list. */
  members: number[];
}

export const isPinned = (tasks: readonly Pinned[]): boolean => tasks.some((task) => task.affinity);

/** Root domains cannot share a CPU. */
export function checkOverlaps(tasks: readonly Pinned[], fieldOf: (position: number) => Check): void {
  const owners = new Map<number, readonly number[]>();
  const seen = new Set<string>();
  for (const [position, { affinity }] of tasks.entries()) {
    if (!affinity || seen.has(affinity.join())) continue;
    seen.add(affinity.join());
    const other = owners.get(affinity.find((cpu) => owners.has(cpu)) ?? -1);
    if (other) {
      fieldOf(position).note(
        `One task has the affinity ${formatCpuList(other)} and another ${formatCpuList(affinity)}, which overlap. ` +
          'The kernel keeps deadline threads within root domains, which share no CPU. Make the lists equal, or separate.',
      );
    }
    for (const cpu of affinity) owners.set(cpu, affinity);
  }
}

/** The affinity that all pinned tasks have, if that is CPUs 0 and up. On a machine of that size it pins nothing. */
function wholeMachine(tasks: readonly Pinned[]): readonly number[] | undefined {
  const [first, ...rest] = tasks.flatMap(({ affinity }) => (affinity ? [affinity] : []));
  return first?.every((cpu) => cpu < first.length) &&
    rest.every((list) => list.length === first.length && list[0] === first[0])
    ? first
    : undefined;
}

/** The fewest CPUs on which every task has its domain. */
export function leastCpus(tasks: readonly Pinned[]): number {
  const taken = sortedCpus(tasks.flatMap((task) => task.affinity ?? []));
  const needsAnother = tasks.some((task) => !task.affinity) && !wholeMachine(tasks);
  return Math.max((taken.at(-1) ?? -1) + 1, taken.length + Number(needsAnother));
}

/** Tasks without an affinity share the CPUs that no task names, as ordinary processes do beside partitions. */
export function groupByDomain(tasks: readonly Pinned[], cpus: number): TaskGroup[] {
  if (wholeMachine(tasks)?.length === cpus)
    return [{ cpus: [...Array(cpus).keys()], members: [...tasks.keys()] }];
  const needed = leastCpus(tasks);
  if (needed > cpus) {
    const rest = tasks.some((task) => !task.affinity)
      ? ', and tasks without one need a CPU that no task names'
      : '';
    const countsFromOne = !rest && needed === cpus + 1 && !tasks.some((task) => task.affinity?.includes(0));
    const advice = countsFromOne
      ? `These seem to be numbered from 1: raise cpus to ${needed}, which leaves CPU 0 unused and gives the same answer.`
      : 'Raise cpus, or change the affinities.';
    throw badInput(
      `The tasks' affinities need ${plural(needed, 'CPU')}, but cpus is ${cpus}. CPUs are numbered from 0${rest}. ${advice}`,
    );
  }
  const taken = new Set(tasks.flatMap((task) => task.affinity ?? []));
  const groups = new Map<string, TaskGroup>();
  for (const [position, { affinity }] of tasks.entries()) {
    const key = affinity?.join() ?? '';
    const group = groups.get(key) ?? {
      cpus: affinity ? [...affinity] : [...Array(cpus).keys()].filter((cpu) => !taken.has(cpu)),
      members: [],
    };
    group.members.push(position);
    groups.set(key, group);
  }
  return [...groups.values()].sort((a, b) => a.cpus[0] - b.cpus[0]);
}

/** Puts each group's results back in the order of the tasks. */
export function inTaskOrder<T>(groups: readonly TaskGroup[], results: readonly (readonly T[])[]): T[] {
  const all: T[] = [];
  for (const [at, { members }] of groups.entries())
    for (const [i, position] of members.entries()) all[position] = results[at][i];
  return all;
}
