import type { Command } from 'commander';
import { isPinned } from '../../core/affinity.js';
import { badInput } from '../../core/errors.js';
import { inspectHost } from '../../realtime/reservation/index.js';
import { type Analysis, analyze } from '../../toolkit/analysis/analyze.js';
import { planPartitions } from '../../toolkit/analysis/partition.js';
import { isProven, renderAnalysis } from '../../toolkit/report/analysis.js';
import { readAs } from '../columns.js';
import { outputFile } from '../files.js';
import { numeric } from '../flags.js';
import {
  cpusOf,
  type Input,
  type InputFlags,
  inputFlags,
  readInput,
  requireTasks,
  withInputWarnings,
} from '../input.js';
import { REFUSED, warn } from '../output.js';
import { announce } from '../progress.js';
import {
  checkOutputs,
  modelRun,
  reportAndSave,
  type ScheduleFlags,
  scheduleFlags,
  scheduleTextOf,
  wantsSchedule,
} from '../runs.js';
import { writeTasks } from '../task-output.js';

const ASSUMED_MACHINE = 'Admission assumes that 90% of each CPU is free. Add --host to ask this kernel.';
const ASSUMED_SETTINGS =
  "Admission assumes this kernel's default settings. With the privilege to reserve, what is free is measured.";

interface Flags extends InputFlags, ScheduleFlags {
  host?: boolean;
  effort?: number;
}

/** The releases that miss, if some were found, or else all tasks together. Each job costs its whole runtime, unless the stated ones miss. */
function replayOf({ evidence, tasks, cpus }: Analysis, input: Input, flags: Flags): Input {
  const longest = Math.max(...tasks.map((task) => task.period));
  if (evidence?.kind === 'jobs') {
    const duration = flags.duration ?? Math.min(evidence.duration, 200 * longest);
    return { tasks: input.tasks, cpus, duration };
  }
  if (evidence?.kind === 'miss')
    return { tasks: evidence.tasks, cpus, duration: flags.duration ?? evidence.duration + longest };
  const together = tasks.map(({ name, runtime, deadline, period }, position) => ({
    name,
    runtime,
    deadline,
    period,
    work: runtime,
    affinity: input.tasks[position].affinity,
  }));
  const overload = evidence?.kind === 'overload' ? evidence.interval + longest : undefined;
  return { tasks: together, cpus, duration: flags.duration ?? overload ?? input.duration };
}

async function check(file: string | undefined, flags: Flags): Promise<void> {
  if (flags.host && flags.cpus !== undefined)
    throw badInput('--host takes the number of CPUs from this host. Leave out --cpus.');
  checkOutputs(flags, file);
  const input = requireTasks(await readInput(file, flags));
  const host = flags.host ? await inspectHost() : undefined;
  const hostCpus = host && (isPinned(input.tasks) ? Math.max(...host.rootDomains.flat()) + 1 : host.cpus);
  const options = { cpus: hostCpus ?? cpusOf(input), machine: host?.machine };
  const analysis = announce('Analysing', () => analyze(input.tasks, { ...options, effort: flags.effort }));
  const reported = withInputWarnings(analysis, input);
  const assumption = host?.measured ? '' : `\n${host ? ASSUMED_SETTINGS : ASSUMED_MACHINE}`;
  const unproven = analysis.verdict !== 'schedulable' && analysis.uncovered.length === 0;
  const plan =
    unproven && options.cpus > 1 ? announce('Planning', () => planPartitions(input.tasks, options)) : null;
  const advice = plan
    ? `\nPinned to CPUs, these tasks would meet every deadline. For the plan: sched-deadline suggest --partition --cpus ${options.cpus} FILE`
    : '';

  const replay = replayOf(analysis, input, flags);
  const runs = wantsSchedule(flags) ? [await modelRun(replay, {}, true)] : [];
  if (flags.json && plan) warn([advice.trim()]);
  reportAndSave(flags, {
    value: { ...reported, ...(input.columns?.length && { columns: input.columns }) },
    analysis: reported,
    runs,
    text: () =>
      renderAnalysis(analysis) +
      readAs(input) +
      assumption +
      advice +
      scheduleTextOf(runs, flags)
        .map((text) => `\n\n${text}`)
        .join(''),
    more: () => flags.replay && writeTasks(replay, { output: flags.replay }),
  });
  if (!isProven(analysis)) process.exitCode = REFUSED;
}

export function define(command: Command): void {
  scheduleFlags(inputFlags(command))
    .description('say whether the kernel admits the tasks, and whether they meet their deadlines')
    .option('--host', 'admit against this host, with its present reservations')
    .option('--effort <factor>', 'search this many times harder before answering unknown', numeric)
    .option('--replay <file>', 'write the releases that miss as a task file, for simulate', outputFile)
    .action(check);
}
