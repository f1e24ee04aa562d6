import type { Command } from 'commander';
import { badInput } from '../../core/errors.js';
import { readRun } from '../input.js';
import { JSON_FLAG, type JsonFlag } from '../output.js';
import {
  checkOutputs,
  describeRuns,
  MAX_MISSED_FLAG,
  reportAndSave,
  type ScheduleFlags,
  scheduleFlags,
} from '../runs.js';

export function define(command: Command): void {
  scheduleFlags(command)
    .description('show a saved run')
    .argument('[file]', 'a saved run; - or nothing reads standard input')
    .option(...MAX_MISSED_FLAG)
    .option(...JSON_FLAG)
    .action(async (file: string | undefined, flags: ScheduleFlags & JsonFlag) => {
      checkOutputs(flags, file);
      const run = await readRun(file);
      if ((flags.trace || flags.timeline || flags.explain) && !run.tasks[0].jobs)
        throw badInput('This run has no trace. Make one with --save, which records it.');
      reportAndSave(flags, { value: run, runs: [run], text: () => describeRuns([run], flags) });
    });
}
