// A thread's real schedule, from the kernel's context-switch records.
import { endianness } from 'node:os';
import { SECOND } from '../../core/duration.js';
import { type Interval, MAX_TRACE_RECORDS, type Slice } from '../../core/run.js';
import { addon, type Status } from '../../linux/sys/addon.js';
import { now } from '../../linux/sys/clock.js';
import { readText } from '../../linux/sys/proc.js';
import { errnoName } from '../../linux/sys/syscalls.js';

const RECORD_LOST = 2;
const RECORD_EXIT = 4;
const RECORD_FORK = 7;
const RECORD_SWITCH = 14;
const SWITCH_OUT = 1 << 13;
const PREEMPTED = 1 << 14;
const LITTLE = endianness() === 'LE';
/** A switch takes 24 bytes. The smaller rings are for users who may lock little memory. */
export const RING_BYTES = [2 ** 19, 2 ** 15, 2 ** 13];
const LARGEST_RECORD = 96;

/** How a slice ended. After `unknown`, records are missing or the thread was still running. */
export const Ending = { preempted: 0, slept: 1, unknown: 2 } as const;

/** Slices as four lists of numbers, which take a third of the memory of objects. */
export interface SliceColumns<List extends ArrayLike<number> = number[]> {
  starts: List;
  ends: List;
  cpus: List;
  endings: List;
}

/** The kernel's records and ticks follow the host's CLOCK_MONOTONIC. This is the addon's time 0 on that. */
export function hostClockOrigin(): bigint {
  // In a time namespace, our clock is ahead of the host's by this much.
  const [, seconds = 0, nanoseconds = 0] =
    /^monotonic\s+(\S+)\s+(\S+)/m.exec(readText('/proc/self/timens_offsets') ?? '') ?? [];
  return (BigInt(addon().originSeconds) - BigInt(seconds)) * BigInt(SECOND) - BigInt(nanoseconds);
}

export function perfRefusal(status: Status): string {
  return `perf_event_open failed with ${errnoName(status)}. It needs kernel.perf_event_paranoid at 2 or less, or CAP_PERFMON, and no seccomp filter against it.`;
}

export class SwitchLog {
  readonly ring = new (addon().SwitchRing)();
  readonly slices: SliceColumns = { starts: [], ends: [], cpus: [], endings: [] };
  /** Records that the kernel dropped because the ring was full, or that we did at the trace limit. */
  lost = 0;
  /** When the ring was full. */
  readonly holes: Interval[] = [];
  /** The threads and processes that the thread has started. Its reader takes them out. */
  readonly started: { pid: number; tid: number }[] = [];
  openedAt = Number.NaN;
  exitedAt?: number;
  /** When it last got a CPU, if it has that still. Before its first record, it may have had one all along. */
  private runningSince = Number.NaN;
  private cpu = 0;
  private lastTime = Number.NaN;
  private bytes = 0;

  constructor(private readonly clockOrigin = hostClockOrigin()) {}

  /** Whether the thread has neither got nor lost a CPU since the log was opened. */
  get isEmpty(): boolean {
    return this.lastTime === this.openedAt;
  }

  open(tid: number, sizes: readonly number[] = RING_BYTES): Status {
    let status = 0;
    for (this.bytes of sizes) {
      status = this.ring.open(tid, this.bytes);
      if (status === 0) break;
    }
    this.openedAt = this.lastTime = now();
    return status;
  }

  /** Call it often enough that the ring does not fill. Returns whether there was anything new. */
  drain(): boolean {
    const records = this.ring.drain();
    if (!records) return false;
    const view = new DataView(records);
    // A header of type (32 bits), misc (16) and size (16). Every record ends with its time (64) and CPU (32 of 64).
    for (let at = 0, end = 0; at < view.byteLength; at = end) {
      end = at + view.getUint16(at + 6, LITTLE);
      const type = view.getUint32(at, LITTLE);
      const time = Number(view.getBigUint64(end - 16, LITTLE) - this.clockOrigin);
      const cpu = view.getUint32(end - 8, LITTLE);
      if (type === RECORD_SWITCH) this.onSwitch(view.getUint16(at + 4, LITTLE), time, cpu);
      else if (type === RECORD_LOST) this.lost += Number(view.getBigUint64(at + 16, LITTLE));
      else if (type === RECORD_EXIT) this.onExit(time, cpu);
      else if (type === RECORD_FORK)
        this.started.push({ pid: view.getUint32(at + 8, LITTLE), tid: view.getUint32(at + 16, LITTLE) });
    }
    // The kernel tells of lost records only with the next that fits, and that may never come.
    if (records.byteLength > this.bytes - LARGEST_RECORD) {
      this.endSlice(this.lastTime, Ending.unknown);
      this.slices.endings.fill(Ending.unknown, -1);
      this.holes.push({ start: this.lastTime, end: now() });
    }
    return true;
  }

  private onSwitch(misc: number, time: number, cpu: number): void {
    if (misc & SWITCH_OUT) {
      if (this.isEmpty) this.assumeRunning(cpu);
      this.endSlice(time, misc & PREEMPTED ? Ending.preempted : Ending.slept);
    } else {
      this.runningSince = time;
      this.cpu = cpu;
    }
    this.lastTime = time;
  }

  private onExit(time: number, cpu: number): void {
    this.onSwitch(SWITCH_OUT, time, cpu);
    this.exitedAt = time;
  }

  /** For a thread that has had `cpu` since before the log was opened. */
  assumeRunning(cpu: number): void {
    this.runningSince = this.openedAt;
    this.cpu = cpu;
  }

  private endSlice(end: number, ending: number): void {
    const { starts, ends, cpus, endings } = this.slices;
    if (starts.length >= MAX_TRACE_RECORDS) {
      this.lost += 2;
    } else if (end > this.runningSince) {
      starts.push(this.runningSince);
      ends.push(end);
      cpus.push(this.cpu);
      endings.push(ending);
    }
    this.runningSince = Number.NaN;
  }

  /** Ends the log, and gives its slices within `duration` of `origin`, with times counted from there. */
  columnsFrom(origin: number, duration: number): SliceColumns<Float64Array> {
    this.drain();
    this.endSlice(origin + duration, Ending.unknown);
    const { starts, ends, cpus, endings } = this.slices;
    const first = ends.findLastIndex((end) => end <= origin) + 1;
    const last = starts.findLastIndex((start) => start < origin + duration) + 1;
    const part = (list: number[]): Float64Array => new Float64Array(list).subarray(first, last);
    const columns = { starts: part(starts), ends: part(ends), cpus: part(cpus), endings: part(endings) };
    for (let at = 0; at < columns.starts.length; at++) {
      if (columns.ends[at] > origin + duration) columns.endings[at] = Ending.unknown;
      columns.starts[at] = Math.max(columns.starts[at] - origin, 0);
      columns.ends[at] = Math.min(columns.ends[at] - origin, duration);
    }
    return columns;
  }

  close(): void {
    this.ring.close();
  }
}

export function slicesOf({ starts, ends, cpus }: SliceColumns<Float64Array>): Slice[] {
  return Array.from(starts, (start, at) => ({ start, end: ends[at], cpu: cpus[at] | 0 }));
}
