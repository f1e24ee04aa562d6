import type { Command } from 'commander';
import { Check } from '../../core/check.js';
import { exactDuration } from '../../core/duration.js';
import { badInput } from '../../core/errors.js';
import { isRecording } from '../../core/run.js';
import { MAX_CPUS } from '../../core/task.js';
import { percent, plural } from '../../core/text.js';
import { budgetEnforcement } from '../../linux/host/defaults.js';
import { addon, optionalAddon } from '../../linux/sys/addon.js';
import { type Suggestion, suggest } from '../../toolkit/analysis/suggest.js';
import { table } from '../../toolkit/report/table.js';
import { readAs } from '../columns.js';
import { checkWritable } from '../files.js';
import { numeric, ratio, threadId } from '../flags.js';
import { type InputFlags, inputFlags, readInput, withInputWarnings } from '../input.js';
import { REFUSED, report, warn } from '../output.js';
import { announce } from '../progress.js';
import { suggestPartitions } from '../suggest-partitions.js';
import { type SuggestRunFlags, suggestForPid, suggestForRecording } from '../suggest-run.js';
import { taskOutputFlags, writesToStdout, writeTasks } from '../task-output.js';

function describe({ tasks, cpus }: Suggestion, available: number): string {
  const rows = tasks.map(({ name, runtime, deadline, period }) => [
    name,
    ...[runtime, deadline, period].map(exactDuration),
    percent(runtime / period),
  ]);
  const short =
    cpus !== null && cpus > available
      ? `, and there ${available === 1 ? 'is' : 'are'} only ${available}`
      : '';
  const verdict =
    cpus === null
      ? 'No number of CPUs is enough.'
      : `They need ${plural(cpus, 'CPU')} to be admitted and proven schedulable${short}.`;
  return `${table(['task', 'runtime', 'deadline', 'period', 'CPU'], rows)}\n\n${verdict}`;
}

/** 0 where budgets are known to be enforced by a timer. Off Linux, the API's default stands. */
function hostTick(): number | undefined {
  return optionalAddon() && (budgetEnforcement() === 'timer' ? 0 : addon().tick());
}

async function suggestFor(
  file: string | undefined,
  flags: InputFlags & SuggestRunFlags & { pid?: number; partition?: boolean },
): Promise<void> {
  checkWritable([flags.output], flags.pid === undefined ? [file] : []);
  if (flags.pid !== undefined) {
    if (file !== undefined || flags.partition)
      throw badInput(
        '--pid records a program, and goes with neither a file nor --partition. Keep one of the two.',
      );
    return suggestForPid(flags.pid, flags);
  }
  const input = await readInput(file, flags, true);
  if (input.run && isRecording(input.run) && !flags.partition) return suggestForRecording(input.run, flags);
  if (flags.maxMissed !== undefined)
    throw badInput('--max-missed is for a recording, or for --pid. For a task file, use --quantile.');
  const { headroom, quantile, tick = hostTick() } = flags;
  if (flags.partition) return suggestPartitions(input, flags, { headroom, quantile, tick });
  const check = Check.of(input.cpus ?? MAX_CPUS, '--cpus');
  const available = check.integer(1, MAX_CPUS);
  check.finish();
  const suggestion = announce('Analysing', () => suggest(input.tasks, { headroom, quantile, tick }));

  if (!flags.json) warn(suggestion.warnings);
  if (flags.to || flags.output)
    writeTasks(
      { ...input, tasks: suggestion.tasks, cpus: input.cpus ?? suggestion.cpus ?? undefined },
      flags,
    );
  if (!writesToStdout(flags))
    report(
      flags,
      withInputWarnings(suggestion, input),
      () => describe(suggestion, available) + readAs(input),
    );
  if (suggestion.cpus === null || suggestion.cpus > available) process.exitCode = REFUSED;
}

export function define(command: Command): void {
  taskOutputFlags(inputFlags(command))
    .description("size reservations from a recording or from the tasks' work")
    .option('--pid <id>', 'record this process or thread for --duration (default: 5s), and size it', threadId)
    .option(
      '--max-missed <part>',
      'for a recording: the jobs that may be missed or skipped (default: 0.1%)',
      ratio,
    )
    .option('--partition', 'assign the tasks to --cpus CPUs; a task that has a runtime keeps it')
    .option(
      '--headroom <ratio>',
      'how much to add to each cost (default: 0.25, or 0.05 for a recording)',
      numeric,
    )
    .option('--quantile <ratio>', 'the part of the measured costs to cover (default: 1)', numeric)
    .option('--tick <time>', "the host's scheduler tick (default: this host's)")
    .action(suggestFor);
}
