#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { SchedError } from '../core/errors.js';
import { printable } from '../core/text.js';
import { manifest } from '../package-files.js';
import { BAD_INPUT, INTERNAL_ERROR, REFUSED, write } from './output.js';

/** Each is loaded only when it is needed, since `run` should not wait for parsers that it never uses. */
const COMMANDS: Record<string, () => Promise<{ define(command: Command): void }>> = {
  doctor: () => import('./commands/doctor.js'),
  get: () => import('./commands/get.js'),
  set: () => import('./commands/set.js'),
  clear: () => import('./commands/clear.js'),
  ps: () => import('./commands/ps.js'),
  top: () => import('./commands/top.js'),
  run: () => import('./commands/run.js'),
  chrt: () => import('./commands/chrt.js'),
  partition: () => import('./commands/partition.js'),
  check: () => import('./commands/check.js'),
  simulate: () => import('./commands/simulate.js'),
  measure: () => import('./commands/measure.js'),
  record: () => import('./commands/record.js'),
  compare: () => import('./commands/compare.js'),
  report: () => import('./commands/report.js'),
  suggest: () => import('./commands/suggest.js'),
  convert: () => import('./commands/convert.js'),
};

const { version, description } = JSON.parse(readFileSync(manifest(), 'utf8'));
const program = new Command('sched-deadline')
  .description(description)
  .version(version)
  .enablePositionalOptions()
  .exitOverride()
  .configureOutput({
    writeOut: write,
    outputError: (message, writeError) => writeError(message.split('\n').map(printable).join('\n')),
  })
  .addHelpText(
    'after',
    '\nExit status: 0 fine, 1 a refusal or a negative verdict, 2 bad usage, input or output, 70 a fault of this program.',
  );

process.on('uncaughtException', (error) => {
  console.error('sched-deadline: internal error:', error);
  process.exit(INTERNAL_ERROR);
});

try {
  const [, , given] = process.argv;
  for (const name of Object.hasOwn(COMMANDS, given) ? [given] : Object.keys(COMMANDS)) {
    const { define } = await COMMANDS[name]();
    define(program.command(name));
  }
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : BAD_INPUT;
  } else if (error instanceof SchedError) {
    console.error(`sched-deadline: ${error.message}`);
    process.exitCode ||= error.reason === 'parameters' ? BAD_INPUT : REFUSED;
  } else {
    throw error;
  }
}
