// What this process has reserved and released. It is kept in the addon, so all threads see one copy.

import { SECOND } from '../../core/duration.js';
import type { Params } from '../../core/params.js';
import type { Target } from '../../linux/host/target.js';
import { addon } from '../../linux/sys/addon.js';
import { now } from '../../linux/sys/clock.js';
import { isOwnThread, stillAlive } from '../../linux/sys/proc.js';
import { Policy, type SchedAttr } from '../../linux/sys/syscalls.js';
import type { Requests } from './request.js';

export type EarlierPolicy = Pick<SchedAttr, 'policy' | 'priority' | 'flags'>;

export const ORDINARY: EarlierPolicy = { policy: Policy.OTHER, priority: 0, flags: 0 };

export interface ActiveReservation {
  requests: Requests;
  /** What the kernel was given. The supervisor may raise the runtime, and a release's times allow for any. */
  params: Params & { flags: number };
  earlier: EarlierPolicy;
}

export interface ReleaseTimes {
  /** When the kernel takes the bandwidth back: the zero-lag time. */
  freeAt: number;
  /** From when the thread can enter the policy again, and start afresh. */
  reenterAt: number;
}

export interface Entry {
  active?: ActiveReservation;
  released?: ReleaseTimes;
}

type Stored = Entry & { startTime: number };

/** The entry that was last read or written, since a loop's own is read at each of its changes. Entries are never changed in place. */
let cached: [text: string, stored: Stored | null] = ['', null];

function parse(text: string): Stored | null {
  if (text !== cached[0]) cached = [text, JSON.parse(text || 'null')];
  return cached[1];
}

/** Atomic: if another thread writes the entry meanwhile, `change` is called again with what it wrote. */
export function updateEntry(tid: number, change: (stored: Stored | null) => Stored | null): void {
  for (;;) {
    const before = addon().getEntry(tid);
    const next = change(parse(before));
    if (addon().replaceEntry(tid, before, next?.active || next?.released ? JSON.stringify(next) : '') === 0)
      return;
  }
}

export function lookUp({ tid, startTime }: Target): Entry {
  const stored = parse(addon().getEntry(tid));
  return stored?.startTime === startTime ? stored : {};
}

export function record({ tid, startTime }: Target, entry: Entry): void {
  updateEntry(tid, () => ({ ...entry, startTime }));
}

/** The text that the addon keeps for an entry. */
export function serialize({ startTime }: Target, entry: Entry): string {
  const stored = { ...entry, startTime };
  cached = [JSON.stringify(stored), stored];
  return cached[0];
}

/** A bound on the zero-lag time from the parameters alone: a period, and repaying two ticks of overrun. */
export function worstReleaseTimes({ runtime, period }: Params): ReleaseTimes {
  const freeAt = now() + period + (2 * addon().tick() * period) / runtime;
  return { freeAt, reenterAt: freeAt };
}

let prunedAt = Number.NEGATIVE_INFINITY;

/** Notes the threads that exited while reserved, and forgets the releases that the kernel has done with. */
export function pruneRegistry(always = false): void {
  if (!always && now() - prunedAt < SECOND) return;
  prunedAt = now();
  for (const tid of addon().entryKeys()) {
    updateEntry(tid, (stored) => {
      if (stored?.active && !stillAlive(tid, stored.startTime))
        return { startTime: stored.startTime, released: worstReleaseTimes(stored.active.params) };
      return stored?.released && stored.released.reenterAt < now() ? null : stored;
    });
  }
}

const entries = (): [tid: number, stored: Stored | null][] =>
  Array.from(addon().entryKeys(), (tid) => [tid, parse(addon().getEntry(tid))]);

/** When the last bandwidth that this process has released comes back. */
export function lastFreeAt(): number {
  pruneRegistry(true);
  const times = [addon().supervisorSettledAt(), ...entries().map(([, it]) => it?.released?.freeAt ?? 0)];
  return Math.max(0, ...times.filter(Number.isFinite));
}

/** The threads of this process that have requests. */
export function activeThreads(): Target[] {
  return entries().flatMap(([tid, stored]) =>
    stored?.active && isOwnThread(tid) ? { tid, startTime: stored.startTime, own: true } : [],
  );
}
