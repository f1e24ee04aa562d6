// The task file, or saved run, that a command works on.
import { createReadStream } from 'node:fs';
import { availableParallelism } from 'node:os';
import type { Command } from 'commander';
import { leastCpus } from '../core/affinity.js';
import { type Duration, SECOND } from '../core/duration.js';
import { badInput } from '../core/errors.js';
import { isRecording, type Run } from '../core/run.js';
import type { Task } from '../core/task.js';
import type { ReadOptions } from '../toolkit/formats/options.js';
import { readTaskFile } from '../toolkit/formats/read.js';
import { looksLikeRun, MAX_RUN_BYTES, parseRun } from '../toolkit/formats/saved-run/read.js';
import { MAX_FILE_BYTES } from '../toolkit/formats/source.js';
import { addColumn, type ColumnsRead, listColumns } from './columns.js';
import { fileError } from './files.js';
import { numeric } from './flags.js';
import { JSON_FLAG, type JsonFlag, warn } from './output.js';

export interface InputFlags extends JsonFlag, Omit<ReadOptions, 'name' | 'columns'> {
  column?: ReadOptions['columns'];
  cpus?: number;
  duration?: Duration;
}

export interface Input extends ColumnsRead {
  tasks: Task[];
  /** From the flag, or else the file. */
  cpus?: number;
  duration?: Duration;
  /** Set if the file was a saved run. */
  run?: Run;
  /** Those of reading the file. */
  warnings?: string[];
}

export const DEFAULT_DURATION = 3 * SECOND;

export function inputFlags(command: Command): Command {
  return command
    .argument(
      '[file]',
      'a task file (JSON, YAML, CSV, rt-app) or a saved run; - or nothing reads standard input',
    )
    .option('--cpus <count>', "the number of CPUs (default: the file's, or else this machine's)", numeric)
    .option('--duration <time>', "how long a run is, such as 10s (default: the file's, or else 3s)")
    .option('--unit <unit>', "the unit of the file's bare numbers: ns, us, ms or s")
    .option(
      '--column <header=field>',
      'say what a column is, such as D_rel=deadline, or PE=ignore; it may be repeated',
      addColumn,
    )
    .option('--encoding <name>', "the file's code page, if it is neither Unicode nor Windows-1252")
    .option('--decimal <mark>', 'the decimal mark of a CSV file, . or ,')
    .option(...JSON_FLAG);
}

/** Stops just past the limit, so that an endless stream is refused too. */
async function readBytes(path: string): Promise<Buffer> {
  if (path === '-' && process.stdin.isTTY) throw badInput('No task file was given. Name one, or pipe it in.');
  const chunks: Buffer[] = [];
  let size = 0;
  let limit = MAX_FILE_BYTES;
  try {
    for await (const chunk of path === '-' ? process.stdin : createReadStream(path)) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > limit && limit === MAX_FILE_BYTES && looksLikeRun(Buffer.concat(chunks)))
        limit = MAX_RUN_BYTES;
      if (size > limit) break;
    }
  } catch (error) {
    throw fileError('read', path, error);
  }
  return Buffer.concat(chunks);
}

const nameOf = (path: string): string => (path === '-' ? 'stdin' : path);

export async function readRun(path = '-'): Promise<Run> {
  return parseRun(await readBytes(path), { name: nameOf(path) });
}

export async function readInput(
  path: string | undefined,
  flags: InputFlags,
  unsized = false,
): Promise<Input> {
  const bytes = await readBytes(path ?? '-');
  const name = nameOf(path ?? '-');
  const over = (file: Input): Input => ({
    ...file,
    cpus: flags.cpus ?? file.cpus,
    duration: flags.duration ?? file.duration,
  });
  if (looksLikeRun(bytes)) {
    const run = parseRun(bytes, { name });
    // The task of a recorded thread that had no reservation has only a stand-in for one.
    const tasks = run.input.filter((_, at) => !isRecording(run) || run.tasks[at]?.runtime > 0);
    return over({ tasks, cpus: run.cpus, duration: run.duration, run });
  }
  const file = readTaskFile(
    bytes,
    { name, encoding: flags.encoding, decimal: flags.decimal, unit: flags.unit, columns: flags.column },
    unsized,
  );
  // The note on numbers that were left out stands beside the result.
  warn(file.remarks);
  // As they were written, so that a message quotes the user's own number and unit.
  return over({ ...file, tasks: file.written, columns: listColumns(file.columns, flags) });
}

/** `result` as JSON, HTML and saved runs hold it. Whoever reads those has not seen standard error. */
export function withInputWarnings<Result extends object>(
  result: Result & { warnings?: string[] },
  input: Input,
): Result {
  if (!input.warnings?.length) return result;
  return { ...result, warnings: [...(result.warnings ?? []), ...input.warnings] };
}

export function cpusOf(input: Input): number {
  return input.cpus ?? Math.max(availableParallelism(), leastCpus(input.tasks));
}

/** For a command that takes a recording's reserved threads as tasks. */
export function requireTasks(input: Input): Input {
  if (input.tasks.length > 0 || !input.run) return input;
  throw badInput(
    'None of the recorded threads has a reservation. `suggest FILE -o tasks.json` makes a task file of them.',
  );
}
