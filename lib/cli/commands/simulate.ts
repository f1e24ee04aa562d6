import type { Command } from 'commander';
import { type InputFlags, inputFlags, readInput } from '../input.js';
import { report } from '../output.js';
import {
  checkOutputs,
  describeRuns,
  type ModelFlags,
  modelFlags,
  modelRun,
  SAVE_FLAG,
  type ScheduleFlags,
  saveRuns,
  scheduleFlags,
  traceFits,
  wantsSchedule,
} from '../runs.js';

export function define(command: Command): void {
  scheduleFlags(modelFlags(inputFlags(command)))
    .description('run the tasks in the model')
    .option(...SAVE_FLAG)
    .action(async (file: string | undefined, flags: InputFlags & ModelFlags & ScheduleFlags) => {
      checkOutputs(flags, file);
      const input = await readInput(file, flags);
      const run = await modelRun(
        input,
        flags,
        wantsSchedule(flags) || (Boolean(flags.save) && traceFits(input)),
      );
      saveRuns([run], flags);
      report(flags, run, () => describeRuns([run], flags));
    });
}
