import type { Command } from 'commander';
import { inputFlags } from '../input.js';
import { MAX_MISSED_FLAG, makeAndReport, modelFlags, modelRun, SAVE_FLAG, scheduleFlags } from '../runs.js';

export function define(command: Command): void {
  scheduleFlags(modelFlags(inputFlags(command)))
    .description('run the tasks in the model')
    .option(...SAVE_FLAG)
    .option(...MAX_MISSED_FLAG)
    .action(makeAndReport(modelRun));
}
