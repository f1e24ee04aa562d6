import type { Command } from 'commander';
import { inputFlags } from '../input.js';
import { kernelRun, makeAndReport, measureFlags, SAVE_FLAG, scheduleFlags } from '../runs.js';

export function define(command: Command): void {
  scheduleFlags(measureFlags(inputFlags(command)))
    .description('run the tasks on real threads; Ctrl-C ends it with what it has')
    .option(...SAVE_FLAG)
    .action(makeAndReport(kernelRun));
}
