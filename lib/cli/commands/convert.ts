import type { Command } from 'commander';
import { badInput } from '../../core/errors.js';
import { checkWritable } from '../files.js';
import { type InputFlags, inputFlags, readInput, requireTasks } from '../input.js';
import { type TaskOutputFlags, taskOutputFlags, writeTasks } from '../task-output.js';

export function define(command: Command): void {
  taskOutputFlags(inputFlags(command))
    .description('write a task file in another format')
    .action(async (file: string | undefined, flags: InputFlags & TaskOutputFlags) => {
      if (flags.json && (flags.to === 'yaml' || flags.to === 'csv'))
        throw badInput(`--json and --to ${flags.to} ask for two formats. Keep one.`);
      checkWritable([flags.output], [file]);
      writeTasks(requireTasks(await readInput(file, flags)), {
        output: flags.output,
        to: flags.to ?? (flags.json ? 'json' : undefined),
      });
    });
}
