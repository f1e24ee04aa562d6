// The files that commands write. `run` must not load this: importing node:util opens standard error
// on some Node releases, which would leave it non-blocking for the command.
import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  fstatSync,
  openSync,
  realpathSync,
  type Stats,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { badInput, badInputs, SchedError } from '../core/errors.js';
import { show } from '../core/text.js';
import { batched, printPieces } from './output.js';

export function fileError(action: string, path: string, error: unknown): SchedError {
  const { errno = 0, message } = error as NodeJS.ErrnoException;
  return badInput(
    `Cannot ${action} ${show(path)}: ${getSystemErrorMap().get(errno)?.[1] ?? message}. Check the path and its permissions.`,
  );
}

export const STDOUT = '-';

/** The value of a flag that names an output. A flag in its place means that the name was forgotten. */
export function outputFile(path: string): string {
  if (path === STDOUT || !path.startsWith('-')) return path;
  throw badInput(
    `A file name is missing before ${show(path)}. For a file of that name, write ${show(`./${path}`)}.`,
  );
}

const fileId = (stat: Stats): string | null => (stat.isFile() ? `${stat.dev}:${stat.ino}` : null);

/** The same for every path to one file, whether it exists yet or not. Null for a device or a pipe, which can be shared. */
function identity(path: string): string | null {
  if (path === STDOUT) return path;
  if (!existsSync(path)) return join(realpathSync(dirname(path)), basename(path));
  return fileId(statSync(path));
}

/** Before the work, so that a long measurement is not lost to a mistyped path, nor an input to a slip. */
export function checkWritable(
  paths: readonly (string | undefined)[],
  inputs: readonly (string | undefined)[] = [],
): void {
  // Without a name the input is standard input, which may be a file too.
  const read = inputs.map((path = '-') =>
    path === '-' ? fileId(fstatSync(0)) : existsSync(path) ? identity(path) : null,
  );
  const written = new Set<string>();
  for (const path of paths) {
    if (path === undefined) continue;
    if (
      path === '' ||
      path.endsWith('/') ||
      (path !== STDOUT && existsSync(path) && statSync(path).isDirectory())
    )
      throw badInput(`Cannot write ${show(path)}: name a file, and not a folder.`);
    try {
      // The slash makes it fail if the folder is really a file.
      if (path !== STDOUT) accessSync(existsSync(path) ? path : `${dirname(path)}/`, constants.W_OK);
    } catch (error) {
      throw fileError('write', path, error);
    }
    const file = identity(path);
    if (file === null) continue;
    if (read.includes(file))
      throw badInput(`${show(path)} is the input file, and would be overwritten. Choose another name.`);
    if (written.has(file))
      throw badInput(
        `Two outputs would go to ${path === STDOUT ? 'standard output' : show(path)}. Give each a file of its own.`,
      );
    written.add(file);
  }
}

/** Writes the pieces as they come. */
export function save(path: string | undefined, pieces: () => Iterable<string>): void {
  if (path === undefined) return;
  if (path === STDOUT) return void printPieces(pieces());
  const attempt = <T>(call: () => T): T => {
    try {
      return call();
    } catch (error) {
      throw fileError('write', path, error);
    }
  };
  const file = attempt(() => openSync(path, 'w'));
  try {
    for (const text of batched(pieces())) attempt(() => writeFileSync(file, text));
  } finally {
    attempt(() => closeSync(file));
  }
}

/** Tries every output, so that one which fails does not cost the others. Then it throws for all that failed. */
export function saveAll(outputs: readonly (() => void)[]): void {
  const problems = outputs.flatMap((output) => {
    try {
      output();
      return [];
    } catch (error) {
      if (error instanceof SchedError) return error.problems;
      throw error;
    }
  });
  if (problems.length > 0) throw badInputs(problems);
}
