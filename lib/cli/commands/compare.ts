import type { Command } from 'commander';
import { badInput } from '../../core/errors.js';
import { isRecording, type Run } from '../../core/run.js';
import { compare } from '../../toolkit/analysis/compare.js';
import { readAs } from '../columns.js';
import { type Input, type InputFlags, inputFlags, readInput, readRun } from '../input.js';
import { REFUSED } from '../output.js';
import {
  checkOutputs,
  describeRuns,
  kernelRun,
  MAX_MISSED_FLAG,
  type MeasureFlags,
  type ModelFlags,
  measureFlags,
  modelFlags,
  modelRun,
  reportAndSave,
  SAVE_FLAG,
  type ScheduleFlags,
  scheduleFlags,
  traceFits,
  traceIsHarmless,
  wantsSchedule,
} from '../runs.js';

type Flags = InputFlags & ModelFlags & MeasureFlags & ScheduleFlags;

async function measuredRun(input: Input, second: string | undefined, flags: Flags): Promise<Run> {
  const saved = second === undefined ? input.run : await readRun(second);
  if (saved?.source === 'kernel') {
    if (flags.load === undefined && flags.policy === undefined) return saved;
    throw badInput(
      '--load and --policy are for a new measurement, and this run is a saved one. Leave them out.',
    );
  }
  if (second !== undefined)
    throw badInput('The second file is a run of the model, but must be a measured one. Swap the two.');
  // A trial run, so that a bad flag for the model is found before the measurement and not after it.
  await modelRun({ ...input, duration: 1 }, flags, false);
  return kernelRun(input, { ...flags, cpus: undefined }, wantsSchedule(flags) || traceIsHarmless(input));
}

async function compareRuns(
  file: string | undefined,
  second: string | undefined,
  flags: Flags,
): Promise<void> {
  checkOutputs(flags, file, ...(second === undefined ? [] : [second]));
  const input = await readInput(file, flags);
  const measured = await measuredRun(input, second, flags);
  const duration = measured.interrupted ? measured.duration : (flags.duration ?? measured.duration);
  const alike = { tasks: input.tasks, run: input.run, cpus: flags.cpus ?? measured.cpus, duration };
  // Tasks from a file are set beside a recording under the recorded host's tick.
  const tick =
    flags.tick ?? (isRecording(measured) && flags.rules !== 'textbook' ? measured.tick : undefined);
  const model =
    input.run?.source === 'model' ? input.run : await modelRun(alike, { ...flags, tick }, traceFits(alike));

  const comparison = compare(model, measured);
  const reported = { ...comparison, notes: [...comparison.notes, ...(input.warnings ?? [])] };
  const runs = [model, measured];
  reportAndSave(flags, {
    value: reported,
    runs,
    comparison: reported,
    text: () => describeRuns(runs, flags, comparison) + readAs(input),
  });
  if (!comparison.agrees) process.exitCode = REFUSED;
}

export function define(command: Command): void {
  scheduleFlags(measureFlags(modelFlags(inputFlags(command))))
    .description('set a measured run beside the model; it measures now, unless given a saved run')
    .argument('[measured]', 'a saved measurement, to compare with the model of the first file')
    .option(...SAVE_FLAG)
    .option(...MAX_MISSED_FLAG)
    .action(compareRuns);
}
