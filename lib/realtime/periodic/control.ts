// Commands to a loop. They are kept in shared memory, so they reach a loop that blocks its thread.

import { isSharedArrayBuffer } from 'node:util/types';
import { type Duration, HOUR, readSignedDuration } from '../../core/duration.js';
import { badInput } from '../../core/errors.js';
import { show } from '../../core/text.js';

/** Indices into the buffer's 32-bit flags. `VERSION` changes with each command, and the loop sleeps on it. */
export const VERSION = 0;
export const STOP = 1;
export const PAUSED = 2;

/** The buffer ends with the sum of the shifts that the loop has yet to make, in 64 bits. */
const SHIFT_AT = 16;
const BYTES = 24;

export const commandFlagsOf = ({ buffer }: LoopControl): Int32Array => new Int32Array(buffer, 0, PAUSED + 1);
export const shiftOf = ({ buffer }: LoopControl): BigInt64Array => new BigInt64Array(buffer, SHIFT_AT);

export function announceChange(commandFlags: Int32Array): void {
  Atomics.add(commandFlags, VERSION, 1);
  Atomics.notify(commandFlags, VERSION);
}

const EARLIEST_SHIFT = 24 * HOUR;

function readShift(by: unknown): number {
  const shift = readSignedDuration(by);
  if (typeof shift === 'string') throw badInput(`The shift is ${show(by)}, but ${shift}.`);
  if (shift < -EARLIEST_SHIFT)
    throw badInput(
      `The shift is ${show(by)}, but jobs can be moved at most 24 h earlier. Every job in between would be overdue at once. Start a new loop instead.`,
    );
  return Math.round(shift);
}

/** The methods that every loop has. */
export interface LoopCommands {
  /** Starts no more jobs until `resume`. The periods in between are not counted, and the reservation is kept. */
  pause(): void;
  /** Goes on at the next point of the schedule, with no burst of jobs. A loop that was started paused starts now. */
  resume(): void;
  /** Moves all later jobs by this much: later if it is positive, and earlier if it is negative, as in `'-20us'`. */
  shift(by: Duration): void;
}

/**
 * Controls a `runPeriodic` loop from another thread, since its own thread is blocked. Send `buffer`
 * to that thread, and make a second `LoopControl` from it there.
 *
 * @throws {SchedError} If `buffer` is not that of another `LoopControl`.
 * @example
 * ```ts
 * import { Worker } from 'node:worker_threads';
 * import { LoopControl, runPeriodic } from 'sched-deadline';
 *
 * const control = new LoopControl();
 * // In the worker: new LoopControl(workerData).resume();
 * new Worker('./conductor.js', { workerData: control.buffer });
 * runPeriodic({ runtime: '1ms', period: '10ms', control, paused: true }, () => {});
 * ```
 */
export class LoopControl implements LoopCommands {
  /** The shared memory that holds the commands. */
  readonly buffer: SharedArrayBuffer;

  constructor(buffer: SharedArrayBuffer = new SharedArrayBuffer(BYTES)) {
    if (!isSharedArrayBuffer(buffer) || buffer.byteLength !== BYTES)
      throw badInput(`buffer is ${show(buffer)}, but must be the buffer of another LoopControl.`);
    this.buffer = buffer;
  }

  pause(): void {
    this.#set(PAUSED, 1);
  }

  resume(): void {
    this.#set(PAUSED, 0);
  }

  shift(by: Duration): void {
    Atomics.add(shiftOf(this), 0, BigInt(readShift(by)));
    announceChange(commandFlagsOf(this));
  }

  /** Ends the loop when its present job returns. */
  stop(): void {
    this.#set(STOP, 1);
  }

  #set(flag: number, value: number): void {
    const commandFlags = commandFlagsOf(this);
    Atomics.store(commandFlags, flag, value);
    announceChange(commandFlags);
  }
}
