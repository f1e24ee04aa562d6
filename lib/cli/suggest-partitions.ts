// suggest --partition: assigns the tasks to CPUs, and says how to make the partitions.

import { groupByDomain } from '../core/affinity.js';
import { formatCpuList } from '../core/cpu-list.js';
import { describeParams } from '../core/params.js';
import { readTasks, type Task, tasksCheck } from '../core/task.js';
import { percent, plural, showList } from '../core/text.js';
import { partitionCommands } from '../linux/host/partitions/join.js';
import { type PartitionPlan, planPartitions } from '../toolkit/analysis/partition.js';
import { isUncovered } from '../toolkit/analysis/stated-jobs.js';
import { type SuggestOptions, suggest } from '../toolkit/analysis/suggest.js';
import { table } from '../toolkit/report/table.js';
import { readAs } from './columns.js';
import { cpusOf, type Input, withInputWarnings } from './input.js';
import { type JsonFlag, REFUSED, report } from './output.js';
import { announce } from './progress.js';
import { type TaskOutputFlags, writesToStdout, writeTasks } from './task-output.js';

function describe({ tasks }: PartitionPlan, cpus: number): string {
  const specs = readTasks(tasksCheck(tasks));
  const rows = specs.map((spec) => [
    spec.name,
    describeParams(spec),
    formatCpuList(spec.affinity ?? []),
    percent(spec.runtime / spec.period),
  ]);
  const uncovered = specs.filter(isUncovered).map(({ name }) => name);
  const commands = partitionCommands(
    groupByDomain(specs, cpus).map((group) => group.cpus),
    cpus,
  );
  return [
    table(['task', 'reservation', 'on CPU', 'share'], rows, 3),
    '',
    `Each root domain is admitted, and meets every deadline.${uncovered.length > 0 ? ` That does not cover the jobs of ${showList(uncovered, 5)}, which do not fit their reservations. Run check on the plan.` : ''}`,
    ...(commands.length > 0
      ? ['These commands make the partitions. Every other process loses their CPUs.', '']
      : []),
    ...commands.map((command) => `  ${command}`),
  ].join('\n');
}

export function suggestPartitions(
  input: Input,
  flags: JsonFlag & TaskOutputFlags,
  options: SuggestOptions,
): void {
  const cpus = cpusOf(input);
  // A task that has a reservation keeps it, so that this plans the very set that `check` judged.
  const unpinned = input.tasks.map(({ affinity, ...task }) => task as Task);
  const sized = unpinned.every((task) => task.runtime !== undefined)
    ? unpinned
    : suggest(unpinned, options).tasks;
  const tasks = unpinned.map((task, position) => (task.runtime === undefined ? sized[position] : task));
  const plan = announce('Planning', () => planPartitions(tasks, { cpus }));
  if (!plan) process.exitCode = REFUSED;
  else if (flags.to || flags.output) writeTasks({ ...input, tasks: plan.tasks, cpus }, flags);
  if (plan && writesToStdout(flags)) return;
  report(flags, plan && withInputWarnings({ ...plan, cpus }, input), () =>
    plan
      ? describe(plan, cpus) + readAs(input)
      : `No assignment to ${plural(cpus, 'CPU')} was found. Try more with --cpus, or lower the runtimes.`,
  );
}
