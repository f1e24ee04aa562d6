// Clocks and sleeps: the addon's where it loads, and otherwise the nearest that Node has.

import { MS, US } from '../../core/duration.js';
import { badInput } from '../../core/errors.js';
import { type Addon, optionalAddon, otherRuntime } from './addon.js';

export type Clocks = Pick<Addon, 'now' | 'sleepUntil' | 'cpuTime'>;

const neverSet = new Int32Array(new SharedArrayBuffer(4));

/** Blocks this thread. Unlike the addon's sleep, `worker.terminate()` can end it. */
export function blockFor(time: number): void {
  Atomics.wait(neverSet, 0, 0, time / MS);
}

const portable: Clocks = {
  now(cell) {
    cell[0] = Number(process.hrtime.bigint());
    return 0;
  },
  sleepUntil(cell) {
    const target = cell[0];
    for (portable.now(cell); cell[0] < target; portable.now(cell)) blockFor(target - cell[0]);
    return 0;
  },
  cpuTime(_, cell) {
    // Node has had a clock for one thread since 22.19. Before that, this is the whole process's.
    const { user, system } =
      (process as { threadCpuUsage?(): NodeJS.CpuUsage }).threadCpuUsage?.() ?? process.cpuUsage();
    cell[0] = (user + system) * US;
    return 0;
  },
};

export function clocks(): Clocks {
  return optionalAddon() ?? portable;
}

const cell = new Float64Array(1);

/** Monotonic nanoseconds, the same in every thread of the process. */
export function now(): number {
  clocks().now(cell);
  return cell[0];
}

/** The CPU time of a thread of this process, or null if it has gone. 0 is the caller. */
export function cpuTime(tid: number): number | null {
  return clocks().cpuTime(tid, cell) < 0 ? null : cell[0];
}

export function sleepUntil(time: number): void {
  cell[0] = Math.ceil(time);
  clocks().sleepUntil(cell);
}

let hrtimeAtZero: bigint | undefined;

/** Node reads the same clock as the addon. Another runtime may count from elsewhere, and is then measured, erring late. */
function hrtimeOffset(): bigint {
  const native = optionalAddon();
  hrtimeAtZero ??= !native
    ? 0n
    : otherRuntime()
      ? process.hrtime.bigint() - BigInt(now())
      : BigInt(native.originSeconds) * 1_000_000_000n;
  return hrtimeAtZero;
}

/** A faked `process.hrtime` gives times that mean nothing to the kernel's timers. */
function refuseFakedClock(): void {
  const before = now();
  const shown = Number(process.hrtime.bigint() - hrtimeOffset());
  if (otherRuntime() || (shown > before - MS && shown < now() + MS)) return;
  throw badInput(
    "process.hrtime has been faked, as by jest's, vitest's or sinon's fake timers, but this waits on the real clock. Leave hrtime out of what is faked, or call your job from the test.",
  );
}

/** A time of `process.hrtime.bigint()` on the clock of `now`, and back. */
export function fromHrtime(time: bigint): number {
  refuseFakedClock();
  return Number(time - hrtimeOffset());
}
export const toHrtime = (time: number): bigint => BigInt(Math.round(time)) + hrtimeOffset();
