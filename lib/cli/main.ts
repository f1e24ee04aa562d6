#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { SchedError } from '../core/errors.js';
import { printable } from '../core/text.js';
import { BAD_INPUT, INTERNAL_ERROR, REFUSED, write } from './output.js';

/** Each is loaded only when it is needed, since `run` should not wait for parsers that it never uses. */
const COMMANDS = [
  'doctor',
  'get',
  'set',
  'clear',
  'ps',
  'top',
  'run',
  'chrt',
  'partition',
  'check',
  'simulate',
  'measure',
  'record',
  'compare',
  'report',
  'suggest',
  'convert',
];

const { version, description } = createRequire(import.meta.url)('../../package.json');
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
  for (const name of COMMANDS.includes(process.argv[2]) ? [process.argv[2]] : COMMANDS) {
    const { define }: { define(command: Command): void } = await import(`./commands/${name}.js`);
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
