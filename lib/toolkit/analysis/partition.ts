// Assigns tasks to CPUs. On one CPU EDF is optimal and QPA is exact, so many sets that no test proves
// under global EDF are proven once each task has a CPU of its own to run on.

import { Check } from '../../core/check.js';
import { freeBandwidth, type Machine, partOfMachine, readMachine } from '../../core/machine.js';
import { BANDWIDTH_UNIT, bandwidth } from '../../core/params.js';
import { MAX_CPUS, readTasks, type Task, tasksCheck } from '../../core/task.js';
import { limitProblems } from './admission.js';
import { systemOf } from './analyze.js';
import { findOverload } from './qpa.js';
import { Effort, type Sporadic } from './task-system.js';

export interface PartitionOptions {
  /** The number of CPUs that the plan may use. */
  cpus: number;
  /** The kernel settings to admit against. The default is that of Linux 6.12 to 6.19, where 90% of each CPU is free. */
  machine?: Machine;
}

/** The answer of `planPartitions`. */
export interface PartitionPlan {
  /** The same tasks in the same order, each with an `affinity`. */
  tasks: (Task & { affinity: number[] })[];
}

interface Item extends Sporadic {
  position: number;
  bandwidth: number;
}

/** The steps that each way of packing may take. A step is one task looked at once. */
const STEPS = 150_000_000;
const SEARCH_STEPS = 3_000_000;

class Cpu {
  readonly items: Item[] = [];
  used = 0;

  constructor(private readonly available: number) {}

  /** Adds `item` if the CPU would still be admitted, and meet every deadline. */
  tryAdd(item: Item, effort: Effort): boolean {
    if (!effort.spend(1) || this.used + item.bandwidth > this.available) return false;
    this.items.push(item);
    this.used += item.bandwidth;
    if (
      effort.spend(4 * this.items.length) &&
      findOverload({ tasks: this.items, cpus: 1 }, effort) === 'none'
    )
      return true;
    this.removeLast();
    return false;
  }

  removeLast(): void {
    this.used -= this.items.pop()?.bandwidth ?? 0;
  }
}

type Order = (a: Item, b: Item) => number;
const byDensity: Order = (a, b) => b.C / b.D - a.C / a.D;
const byUtilization: Order = (a, b) => b.bandwidth - a.bandwidth;
const byDeadline: Order = (a, b) => a.D - b.D;

/** First fit, or with `spread` worst fit, which tries the emptiest CPU first. */
function packInOrder(items: readonly Item[], cpus: Cpu[], spread: boolean): boolean {
  const effort = new Effort(STEPS);
  return items.every((item) =>
    (spread ? cpus.sort((a, b) => a.used - b.used) : cpus).some((cpu) => cpu.tryAdd(item, effort)),
  );
}

/** Tries every assignment, until the steps run out. */
function search(items: readonly Item[], cpus: Cpu[], effort = new Effort(SEARCH_STEPS), next = 0): boolean {
  if (next === items.length) return true;
  for (const cpu of cpus) {
    if (cpu.tryAdd(items[next], effort)) {
      if (search(items, cpus, effort, next + 1)) return true;
      cpu.removeLast();
    }
    // Empty CPUs are all alike.
    if (cpu.items.length === 0 || effort.left < 0) break;
  }
  return false;
}

const MOST_SEARCHED = 256;

/** The tasks of each CPU that is used, or null. */
function pack(items: readonly Item[], count: number, available: number): Item[][] | null {
  if (items.reduce((sum, item) => sum + item.bandwidth, 0) > count * Math.min(available, BANDWIDTH_UNIT))
    return null;
  const orders = [byDensity, byUtilization, byDeadline].map((order) => items.toSorted(order));
  const ways = [
    ...[false, true].flatMap((spread) =>
      orders.map((sorted) => (cpus: Cpu[]) => packInOrder(sorted, cpus, spread)),
    ),
    ...orders.map((sorted) => (cpus: Cpu[]) => items.length <= MOST_SEARCHED && search(sorted, cpus)),
  ];
  for (const way of ways) {
    const cpus = Array.from({ length: count }, () => new Cpu(available));
    if (way(cpus)) return cpus.map((cpu) => cpu.items).filter((assigned) => assigned.length > 0);
  }
  return null;
}

/**
 * Assigns the tasks to CPUs, so that the kernel admits them and every deadline is proven. Affinities that the
 * tasks already have are replaced. It works on any OS. See docs/partitions.md#plans.
 *
 * @param tasks The tasks, each with its reservation.
 * @returns Null if it finds no plan.
 * @throws {SchedError} If a task or an option is bad.
 * @example
 * ```ts
 * import { planPartitions } from 'sched-deadline';
 *
 * const tasks = [{ runtime: '9ms', period: '10ms' }, { runtime: '2ms', period: '9ms' }, { runtime: '2ms', period: '9ms' }];
 * const plan = planPartitions(tasks, { cpus: 3 });
 * console.log(plan?.tasks.map((task) => task.affinity));
 * ```
 */
export function planPartitions(tasks: readonly Task[], options: PartitionOptions): PartitionPlan | null {
  const check = Check.of(options, 'options');
  check.object(['cpus', 'machine']);
  const cpus = check.at('cpus').integer(1, MAX_CPUS);
  const specs = readTasks(tasksCheck(tasks, check));
  const whole = readMachine(check.at('machine'), cpus);
  if (limitProblems(tasks, specs, whole.periods).length > 0) return null;
  const availableOn = (count: number): number => freeBandwidth(partOfMachine(whole, count, cpus));
  const items = systemOf(specs, 1).tasks.map((task, position) => ({
    ...task,
    position,
    bandwidth: bandwidth(task.C, task.T),
  }));

  // A task above one CPU's limit is admitted only in a domain of several CPUs. There each has one to itself.
  const large = items.filter((item) => item.bandwidth > availableOn(1));
  const largeBandwidth = large.reduce((sum, item) => sum + item.bandwidth, 0);
  let shared = large.length;
  while (shared <= cpus && shared > 0 && availableOn(shared) < largeBandwidth) shared++;
  if (shared > cpus) return null;
  const small = items.filter((item) => item.bandwidth <= availableOn(1));
  const packed = small.length > 0 ? pack(small, cpus - shared, availableOn(1)) : [];
  if (!packed) return null;

  // From the highest CPU down, since CPU 0 is the one to leave to the rest of the system.
  const affinities = new Map(
    large.map(({ position }) => [position, Array.from({ length: shared }, (_, at) => cpus - shared + at)]),
  );
  for (const [at, assigned] of packed.entries())
    for (const { position } of assigned) affinities.set(position, [cpus - shared - 1 - at]);
  return {
    tasks: tasks.map((task, position) => ({ ...task, affinity: affinities.get(position) as number[] })),
  };
}
