// The files that commands write. `run` must not load this: importing node:util opens standard error
// on some Node releases, which would leave it non-blocking for the command.
import { accessSync, constants, existsSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { badInput, type SchedError } from '../core/errors.js';
import { show } from '../core/text.js';

export function fileError(action: string, path: string, error: unknown): SchedError {
  const { errno = 0, message } = error as NodeJS.ErrnoException;
  return badInput(
    `Cannot ${action} ${show(path)}: ${getSystemErrorMap().get(errno)?.[1] ?? message}. Check the path and its permissions.`,
  );
}

/** Before the work, so that a long measurement is not lost to a mistyped path, nor an input to a slip. */
export function checkWritable(
  paths: readonly (string | undefined)[],
  inputs: readonly (string | undefined)[] = [],
): void {
  const identity = (path: string | undefined): string | null => {
    const stat = path !== undefined && existsSync(path) ? statSync(path) : null;
    return stat?.isFile() ? `${stat.dev}:${stat.ino}` : null;
  };
  for (const path of paths) {
    if (path === undefined) continue;
    if (identity(path) && inputs.map(identity).includes(identity(path))) {
      throw badInput(`${show(path)} is the input file, and would be overwritten. Choose another name.`);
    }
    if (path === '' || (existsSync(path) && statSync(path).isDirectory()))
      throw badInput(`Cannot write ${show(path)}: name a file.`);
    try {
      accessSync(existsSync(path) ? path : dirname(path), constants.W_OK);
    } catch (error) {
      throw fileError('write', path, error);
    }
  }
}

export function save(path: string | undefined, text: () => string): void {
  if (path === undefined) return;
  const content = text();
  try {
    writeFileSync(path, content);
  } catch (error) {
    throw fileError('write', path, error);
  }
}
