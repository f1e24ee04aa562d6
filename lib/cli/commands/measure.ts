import type { Command } from 'commander';
import { type InputFlags, inputFlags, readInput } from '../input.js';
import { report } from '../output.js';
import {
  checkOutputs,
  describeRuns,
  kernelRun,
  type MeasureFlags,
  measureFlags,
  SAVE_FLAG,
  type ScheduleFlags,
  saveRuns,
  scheduleFlags,
  traceFits,
  wantsSchedule,
} from '../runs.js';

export function define(command: Command): void {
  scheduleFlags(measureFlags(inputFlags(command)))
    .description('run the tasks on real threads; Ctrl-C ends it with what it has')
    .option(...SAVE_FLAG)
    .action(async (file: string | undefined, flags: InputFlags & MeasureFlags & ScheduleFlags) => {
      checkOutputs(flags, file);
      const input = await readInput(file, flags);
      const run = await kernelRun(
        input,
        flags,
        wantsSchedule(flags) || (Boolean(flags.save) && traceFits(input)),
      );
      saveRuns([run], flags);
      report(flags, run, () => describeRuns([run], flags));
    });
}
