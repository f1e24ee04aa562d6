// NODE_DEBUG=sched-deadline
import { writeSync } from 'node:fs';
import { debuglog } from 'node:util';

const log = debuglog('sched-deadline');

export const isDebugging = (): boolean => log.enabled;

/** Not through `process.stderr`, where a failed write is an error that ends the program. */
export function writeToStandardError(line: string): void {
  try {
    writeSync(2, `${line}\n`);
  } catch {
    // It is closed or full.
  }
}

export function debug(text: string): void {
  if (isDebugging()) writeToStandardError(`SCHED-DEADLINE ${process.pid}: ${text}`);
}
