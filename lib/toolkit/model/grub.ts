import type { Domain } from '../../core/machine.js';
import { BANDWIDTH_UNIT } from '../../core/params.js';
import { Heap } from './heap.js';
import type { Thread } from './thread.js';

/**
 * Greedy Reclamation of Unused Bandwidth: a reclaiming thread's budget falls more slowly when its
 * CPU has bandwidth that nobody is using. A blocked thread's bandwidth counts as unused only from
 * its zero-lag time, since until then it may wake and claim the budget it has left.
 */
export class Grub {
  private readonly timers: Heap;
  /** Each thread's zero-lag time while it is blocked and still active, else NaN. */
  private readonly zeroLag: Float64Array;
  private readonly queued: Uint8Array;
  private readonly isInactive: Uint8Array;
  /** Per CPU: Uinact. */
  private readonly inactive: Float64Array;
  /** Umax, Uextra, and 1 / Umax with the kernel's 8 fractional bits. */
  private readonly max: number;
  private readonly extra: number;
  private readonly inverse: number;

  constructor(
    private readonly threads: readonly Thread[],
    cpus: number,
    domain: Domain,
  ) {
    this.timers = new Heap(threads.length);
    this.zeroLag = new Float64Array(threads.length).fill(Number.NaN);
    this.queued = new Uint8Array(threads.length);
    this.isInactive = new Uint8Array(threads.length).fill(1);
    this.inactive = new Float64Array(cpus);
    this.max = Math.max(domain.perCpu, 1);
    this.inverse = Math.floor((256 * BANDWIDTH_UNIT) / this.max);
    this.extra = this.max - Math.floor((domain.servers + domain.reserved) / cpus);
    for (const thread of threads) {
      this.extra -= Math.floor(thread.bandwidth / cpus);
      this.inactive[thread.cpu] += thread.bandwidth;
    }
  }

  get nextTimer(): number {
    return this.timers.keys[0];
  }

  /** max(own bandwidth, Umax - Uinact - Uextra) / Umax, in bandwidth units. */
  rate(thread: Thread): number {
    if (!thread.spec.reclaim) return BANDWIDTH_UNIT;
    const active = Math.max(thread.bandwidth, this.max - this.inactive[thread.cpu] - this.extra);
    return Math.max(Math.floor((active * this.inverse) / 256), 1);
  }

  blocked(thread: Thread, now: number): void {
    const lag = Math.trunc((thread.budget * thread.period) / thread.runtime);
    this.zeroLag[thread.id] = Math.max(thread.absoluteDeadline - lag, now);
    this.arm(thread.id);
  }

  woke(thread: Thread): void {
    this.zeroLag[thread.id] = Number.NaN;
    if (this.isInactive[thread.id]) this.inactive[thread.cpu] -= thread.bandwidth;
    this.isInactive[thread.id] = 0;
  }

  /** Takes the next timer. Returns the thread that turns inactive, unless it has woken since. */
  expire(now: number): Thread | null {
    const id = this.timers.pop();
    this.queued[id] = 0;
    if (this.zeroLag[id] > now) this.arm(id);
    if (!(this.zeroLag[id] <= now)) return null;
    const thread = this.threads[id];
    this.isInactive[id] = 1;
    this.inactive[thread.cpu] += thread.bandwidth;
    return thread;
  }

  /** A thread has one entry at most. An old one is left to fire, and is then moved on. */
  private arm(id: number): void {
    if (!this.queued[id]) this.timers.push(this.zeroLag[id], id);
    this.queued[id] = 1;
  }
}
