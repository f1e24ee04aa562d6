import type { Command } from 'commander';
import { describeCpus, formatCpuList, readCpuList } from '../../core/cpu-list.js';
import { badInput } from '../../core/errors.js';
import { BANDWIDTH_UNIT } from '../../core/params.js';
import { percent, show } from '../../core/text.js';
import { heldBandwidth, listDeadlineThreads } from '../../linux/host/deadline-threads.js';
import { listPartitions, type Partition } from '../../linux/host/partitions/cgroups.js';
import { createPartition, removePartition } from '../../linux/host/partitions/manage.js';
import { runAsync } from '../../linux/steps.js';
import { table } from '../../toolkit/report/table.js';
import { JSON_FLAG, type JsonFlag, report } from '../output.js';

async function create(name: string, flags: JsonFlag & { cpus: string }): Promise<void> {
  const cpus = readCpuList(flags.cpus);
  if (!cpus) throw badInput(`--cpus is ${show(flags.cpus)}, but must be a list of CPUs, such as 3 or 2-3.`);
  const partition = await runAsync(createPartition(name, cpus));
  const text = `The partition ${show(name)} has ${describeCpus(cpus)}. Every other process has lost ${cpus.length === 1 ? 'that CPU' : 'those CPUs'}, until you run: sched-deadline partition remove ${name}`;
  report(flags, partition, () => text);
}

function describe(partitions: readonly Partition[]): string {
  if (partitions.length === 0) return 'There is no partition.';
  const reserved = listDeadlineThreads();
  const rows = partitions.map(({ name, cpus, state, threads }) => [
    name,
    formatCpuList(cpus),
    state === 'root' ? 'working' : state,
    String(threads.length),
    percent(heldBandwidth(reserved.filter(({ tid }) => threads.includes(tid))) / BANDWIDTH_UNIT),
  ]);
  return table(['name', 'CPUs', 'state', 'threads', 'reserved'], rows, 3);
}

export function define(command: Command): void {
  command.description('set CPUs aside as a root domain of their own, to pin reservations to them');
  command
    .command('create <name>')
    .description('make a partition; every other process loses its CPUs')
    .requiredOption('--cpus <list>', 'its CPUs, such as 3 or 2-3')
    .option(...JSON_FLAG)
    .action(create);
  command
    .command('list')
    .description('show the partitions that this command has made')
    .option(...JSON_FLAG)
    .action((flags: JsonFlag) => {
      const partitions = listPartitions();
      report(flags, partitions, () => describe(partitions));
    });
  command
    .command('remove <name>')
    .description('give its CPUs back')
    .option(...JSON_FLAG)
    .action(async (name: string, flags: JsonFlag) => {
      const partition = await runAsync(removePartition(name));
      report(flags, partition, () => `Every process has ${describeCpus(partition.cpus)} again.`);
    });
}
