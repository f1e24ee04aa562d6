import type { Command } from 'commander';
import { inputFlags } from '../input.js';
import {
  kernelRun,
  MAX_MISSED_FLAG,
  makeAndReport,
  measureFlags,
  SAVE_FLAG,
  scheduleFlags,
  traceIsHarmless,
} from '../runs.js';

export function define(command: Command): void {
  scheduleFlags(measureFlags(inputFlags(command)))
    .description('run the tasks on real threads; Ctrl-C ends it with what it has')
    .option(...SAVE_FLAG)
    .option(...MAX_MISSED_FLAG)
    .action(makeAndReport(kernelRun, traceIsHarmless));
}
