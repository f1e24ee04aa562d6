import { extname } from 'node:path';
import { type Command, Option } from 'commander';
import { FORMATS, type Format } from '../toolkit/formats/read.js';
import { MAX_FILE_BYTES } from '../toolkit/formats/source.js';
import { formatTaskFile } from '../toolkit/formats/write.js';
import { outputFile, save } from './files.js';
import type { Input } from './input.js';
import { print, warn } from './output.js';

export interface TaskOutputFlags {
  to?: Format;
  output?: string;
}

const BY_EXTENSION = new Map<string, Format>([
  ['.yaml', 'yaml'],
  ['.yml', 'yaml'],
  ['.csv', 'csv'],
]);

export function taskOutputFlags(command: Command): Command {
  return command
    .addOption(
      new Option(
        '--to <format>',
        "the format to write (default: by the output's extension, or else json)",
      ).choices(FORMATS),
    )
    .option('-o, --output <file>', 'write the task file here; - is standard output', outputFile);
}

export const writesToStdout = ({ to, output }: TaskOutputFlags): boolean =>
  output === '-' || (output === undefined && to !== undefined);

/** To `output`, or else to standard output. */
export function writeTasks(file: Input, { to, output }: TaskOutputFlags): void {
  const { text, warnings } = formatTaskFile(
    file,
    to ?? BY_EXTENSION.get(extname(output ?? '').toLowerCase()),
  );
  if (text.length > MAX_FILE_BYTES)
    warnings.push(`This is over ${MAX_FILE_BYTES / 2 ** 20} MiB, the limit for reading a task file back.`);
  if (file.noteOnNumbers) warnings.unshift(file.noteOnNumbers.text);
  warn(warnings);
  if (output === undefined || output === '-') print(text.trimEnd());
  else save(output, () => [text]);
}
