import { accessSync, constants, existsSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { badInput, type SchedError } from '../core/errors.js';
import { printable, show } from '../core/text.js';

export const REFUSED = 1;
export const BAD_INPUT = 2;

export interface JsonFlag {
  json?: boolean;
}

export const JSON_FLAG = ['--json', 'print what the API returns'] as const;

/** Beyond this, JSON is for programs and is not indented. */
const MAX_INDENTED = 2 ** 20;

/** Names reach a terminal through JSON too, and JSON.stringify leaves some control characters as they are. */
export function inert(text: string): string {
  return text.replace(/[^\n\t]+/g, printable);
}

export function toJson(value: unknown): string {
  const compact = JSON.stringify(value);
  return compact.length > MAX_INDENTED ? compact : JSON.stringify(value, null, 2);
}

/** Unlike a bare write, console.log does not crash when the reader has gone, as `head` does. */
export function print(text: string): void {
  console.log('%s', inert(text));
}

export function report(flags: JsonFlag, value: unknown, text: () => string): void {
  print(flags.json ? toJson(value) : text());
}

export function warn(warnings: readonly string[] = []): void {
  for (const warning of warnings) console.error('warning: %s', printable(warning));
}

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
