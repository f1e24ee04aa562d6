// A saved run is the JSON of a `Run`.

import { Check, isFields } from '../../../core/check.js';
import { badInput, badInputs } from '../../../core/errors.js';
import { RECORDING_VERSION, type Run } from '../../../core/run.js';
import { printable, show } from '../../../core/text.js';
import { decode, encodingOf } from '../decode.js';
import type { ReadOptions } from '../options.js';
import { checkSavedRun } from './fields.js';

/** Above what the longest trace takes. */
export const MAX_RUN_BYTES = 480 * 2 ** 20;

const NOT_A_RUN = 'if it is a task file, give it to simulate or measure, whose --save makes one.';

/** Tells a saved run from a task file by a field that only runs have. */
export function looksLikeRun(bytes: Uint8Array): boolean {
  const ends = Buffer.concat([bytes.subarray(0, 2 ** 16), bytes.subarray(-(2 ** 16))]).toString('latin1');
  return /(?<!\\)"source"\s*:\s*"(model|kernel)"/.test(ends.replaceAll('\0', ''));
}

/**
 * Reads a run that `JSON.stringify(run)`, `--json` or `--save` wrote.
 *
 * @param input The file's text or bytes.
 * @returns The run, as it was saved.
 * @throws {SchedError} If it is no saved run, is damaged, or is from a newer release.
 * @example
 * ```ts
 * import { readFileSync } from 'node:fs';
 * import { parseRun } from 'sched-deadline/formats';
 *
 * const run = parseRun(readFileSync('run.json'), { name: 'run.json' });
 * ```
 */
export function parseRun(input: string | Uint8Array, options: Pick<ReadOptions, 'name'> = {}): Run {
  if (typeof input !== 'string' && !(input instanceof Uint8Array))
    throw badInput(`input is ${show(input)}, but must be a file's text or bytes.`);
  const name = String(options?.name ?? 'input');
  const file = printable(name);
  if (input.length > MAX_RUN_BYTES)
    throw badInput(`${file} is larger than ${MAX_RUN_BYTES / 2 ** 20} MiB, the limit for a saved run.`);
  // Its start is enough to tell, and all of it would take minutes.
  const text = typeof input === 'string' ? input : decode(input, name, encodingOf(input.subarray(0, 4096)));
  let value: unknown;
  try {
    value = JSON.parse(text.replace(/^\ufeff/, ''));
  } catch (error) {
    const why =
      /^\W*\{\s*"version"/.test(text) && looksLikeRun(Buffer.from(text.slice(0, 1000)))
        ? `it is damaged or cut short (${printable((error as Error).message)}). Save it again.`
        : NOT_A_RUN;
    throw badInput(`${file} is not a saved run: ${why}`);
  }
  if (!isFields(value) || !('source' in value)) throw badInput(`${file} is not a saved run: ${NOT_A_RUN}`);
  if (typeof value.version === 'number' && value.version > RECORDING_VERSION) {
    throw badInput(
      `${file} has version ${show(value.version)}, but this release reads up to ${RECORDING_VERSION}. Upgrade sched-deadline.`,
    );
  }

  const check = Check.of(value, 'the run');
  checkSavedRun(check);
  if (check.problems.length === 0) return value as unknown as Run;
  throw badInputs(check.problems.map(({ path, message }) => ({ path, message: `${file}: ${message}` })));
}
