// Arguments and flags that several commands share.
import type { Command } from 'commander';
import { badInput } from '../core/errors.js';
import type { DeadlineParams } from '../core/params.js';
import { show } from '../core/text.js';

/** Anything but a plain number stays text, for the API's own check to name. */
export function numeric(text: string): number | string {
  return /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text;
}

/** On a command line, 0 would be this short-lived process. */
export function threadId(text: string): number {
  if (/^\d+$/.test(text) && Number(text) > 0) return Number(text);
  throw badInput(
    `The thread id is ${show(text)}, but must be a whole number from 1. \`ps -eL\` lists threads.`,
  );
}

export const THREAD = [
  '<tid>',
  "a thread's kernel id; a process id means its main thread",
  threadId,
] as const;

export interface ReservationFlags extends DeadlineParams {
  reclaim?: boolean;
  partition?: string;
}

export function reservationFlags(command: Command): Command {
  return command
    .requiredOption(
      '--runtime <time>',
      'CPU time in each period, such as 1ms; a bare number is nanoseconds',
      numeric,
    )
    .option('--deadline <time>', 'the time within which it is given (default: the period)', numeric)
    .option('--period <time>', 'how often it is given (default: the deadline)', numeric)
    .option('--reclaim', 'also use bandwidth that others leave idle')
    .option('--partition <name>', 'first move it to the CPUs of this partition');
}

/** A part of a whole, as `0.1%` or `0.001`. */
export function ratio(text: string): number {
  const [, number, sign] = /^(\d*\.?\d+) ?(%?)$/.exec(text) ?? [];
  const part = sign ? Number(`${number}e-2`) : Number(number);
  // A bare 1 is more likely meant as 1% than as all.
  if (sign ? part <= 1 : part < 1) return part;
  throw badInput(
    `--max-missed is ${show(text)}, but must be a percentage, such as 0.1%, or a part below 1, such as 0.001.`,
  );
}
