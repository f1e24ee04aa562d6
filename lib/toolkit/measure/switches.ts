// A thread's real schedule, from the kernel's context-switch records.
import { endianness } from 'node:os';
import { SECOND } from '../../core/duration.js';
import { MAX_TRACE_RECORDS, type Slice } from '../../core/run.js';
import { addon, type Status } from '../../linux/sys/addon.js';
import { readText } from '../../linux/sys/proc.js';
import { errnoName } from '../../linux/sys/syscalls.js';

const RECORD_LOST = 2;
const RECORD_SWITCH = 14;
const SWITCH_OUT = 1 << 13;
const PREEMPTED = 1 << 14;
const LITTLE = endianness() === 'LE';
/** A record is 24 bytes. The smaller ring is for users who may lock little memory. */
const RING_BYTES = [2 ** 19, 2 ** 15];

/** The records carry the host's CLOCK_MONOTONIC, and in a time namespace ours is ahead of that by this much. */
function timeNamespaceOffset(): bigint {
  const [, seconds = 0, nanoseconds = 0] =
    /^monotonic\s+(\S+)\s+(\S+)/m.exec(readText('/proc/self/timens_offsets') ?? '') ?? [];
  return BigInt(seconds) * BigInt(SECOND) + BigInt(nanoseconds);
}

export function perfRefusal(status: Status): string {
  return `perf_event_open failed with ${errnoName(status)}. It needs kernel.perf_event_paranoid at 2 or less, or CAP_PERFMON, and no seccomp filter against it.`;
}

export class SwitchLog {
  /** Records that the kernel dropped because the ring was full, or that we did at the trace limit. */
  lost = 0;
  /** When the thread first ran after each sleep. */
  readonly wakeUps: number[] = [];
  private asleep = true;
  private readonly ring = new (addon().SwitchRing)();
  private readonly clockOrigin = BigInt(addon().originSeconds) * BigInt(SECOND) - timeNamespaceOffset();
  private readonly slices: Slice[] = [];
  private running: Slice | null = null;

  open(tid: number, sizes: readonly number[] = RING_BYTES): Status {
    let status = 0;
    for (const bytes of sizes) {
      status = this.ring.open(tid, bytes);
      if (status === 0) break;
    }
    return status;
  }

  /** Call it often enough that the ring does not fill. */
  drain(): void {
    const records = this.ring.drain();
    const view = new DataView(records.buffer, records.byteOffset, records.byteLength);
    // A header of type (32 bits), misc (16) and size (16). A switch goes on with its time (64) and CPU (32).
    for (let at = 0; at < view.byteLength; at += view.getUint16(at + 6, LITTLE)) {
      const type = view.getUint32(at, LITTLE);
      if (type === RECORD_LOST) {
        this.lost += Number(view.getBigUint64(at + 16, LITTLE));
        this.running = null;
      }
      if (type !== RECORD_SWITCH) continue;
      const time = Number(view.getBigUint64(at + 8, LITTLE) - this.clockOrigin);
      const misc = view.getUint16(at + 4, LITTLE);
      if (misc & SWITCH_OUT) {
        this.endSlice(time);
        this.asleep = !(misc & PREEMPTED);
      } else {
        this.running = { start: time, end: time, cpu: view.getUint32(at + 16, LITTLE) };
        if (this.asleep && this.wakeUps.length < MAX_TRACE_RECORDS) this.wakeUps.push(time);
      }
    }
  }

  private endSlice(end: number): void {
    if (this.running && this.slices.length < MAX_TRACE_RECORDS) this.slices.push({ ...this.running, end });
    else if (this.running) this.lost += 2;
    this.running = null;
  }

  /** The slices within `duration` of `origin`, with times counted from there. */
  slicesFrom(origin: number, duration: number): Slice[] {
    this.drain();
    this.endSlice(origin + duration);
    return this.slices
      .map(({ start, end, cpu }) => ({
        start: Math.max(start - origin, 0),
        end: Math.min(end - origin, duration),
        cpu,
      }))
      .filter(({ start, end }) => end > start);
  }

  close(): void {
    this.ring.close();
  }
}
