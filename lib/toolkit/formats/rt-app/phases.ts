// Lays an rt-app thread's phases end to end, as one cycle of events that repeats.
import type { Action } from '../../../core/work.js';

/** A `pause` is a whole phase that only sleeps. It is part of no job. */
export type Event =
  Action | { kind: 'timer'; time: number; absolute: boolean } | { kind: 'pause'; time: number };

export const FOREVER = -1;

export interface Phase {
  events: Event[];
  loop: number;
}

export interface Cycle extends Phase {
  /** The time before its first round. */
  offset: number;
}

export interface ThreadLoop {
  /** How often the thread goes through its phases. */
  loop: number;
  /** The file's, if it has one. */
  duration: number | undefined;
}

/** The most events that a thread's loops are unrolled to. */
export const MAX_UNROLLED = 500_000;

export const eventCount = (phases: readonly Phase[]): number =>
  phases.reduce((sum, { events, loop }) => sum + events.length * Math.abs(loop), 0);

const has = ({ events }: Phase, kind: Event['kind']): boolean => events.some((event) => event.kind === kind);
const onlySleeps = ({ events }: Phase): boolean =>
  events.every(({ kind }) => kind === 'sleep' || kind === 'pause');

/** How long one round of a phase takes: its timers, or else its events. */
function roundTime(phase: Phase): number {
  const timed = has(phase, 'timer');
  return phase.events.reduce((sum, event) => sum + (!timed || event.kind === 'timer' ? event.time : 0), 0);
}

/** Beside phases of timed jobs, a phase with no timer is a pause or a job of its own, and not the start of the next job. */
function separated(phases: readonly Phase[]): readonly Phase[] {
  if (!phases.some((phase) => has(phase, 'timer') && has(phase, 'run'))) return phases;
  return phases.map((phase): Phase => {
    if (has(phase, 'timer') || phase.loop === FOREVER) return phase;
    if (onlySleeps(phase))
      return { events: [{ kind: 'pause', time: roundTime(phase) * phase.loop }], loop: 1 };
    return { ...phase, events: [...phase.events, { kind: 'timer', time: roundTime(phase), absolute: true }] };
  });
}

function unrolled(phases: readonly Phase[], loop: number, offset: number): Cycle | null {
  if (phases.length === 1) {
    const endless = loop === FOREVER || phases[0].loop === FOREVER;
    return { events: phases[0].events, loop: endless ? FOREVER : loop * phases[0].loop, offset };
  }
  if (eventCount(phases) > MAX_UNROLLED) return null;
  const events = phases.flatMap((phase) => Array<Event[]>(phase.loop).fill(phase.events).flat());
  return { events, loop, offset };
}

/** Null if there are too many events. */
export function cycleOf(
  all: readonly Phase[],
  { loop, duration }: ThreadLoop,
  warn: (message: string) => void,
): Cycle | null {
  if (loop === 0) return { events: [], loop, offset: 0 };
  let phases = all.filter((phase) => phase.loop !== 0 && (phase.events.length > 0 || phase.loop === FOREVER));
  const endless = phases.findIndex((phase) => phase.loop === FOREVER);
  if (endless >= 0 && endless < phases.length - 1)
    warn('has a phase that loops for ever, so the phases after it never run.');
  if (endless >= 0) phases = phases.slice(0, endless + 1);
  if (phases.length === 0)
    return { events: [], loop: all.every((phase) => phase.loop === 0) ? 0 : loop, offset: 0 };
  if (loop !== 1 && endless < 0) return unrolled(separated(phases), loop, 0);

  // The phases run once, so sleeping at the start is an offset, and sleeping at the end is nothing.
  const lengthOf = (list: readonly Phase[]): number =>
    list.reduce((sum, phase) => sum + roundTime(phase) * phase.loop, 0);
  const works = phases.map((phase) => !onlySleeps(phase) || phase.loop === FOREVER);
  const first = Math.max(works.indexOf(true), 0);
  const offset = lengthOf(phases.slice(0, first));
  phases = phases.slice(first, Math.max(works.lastIndexOf(true), first) + 1);
  if (endless < 0 || phases.length === 1) return unrolled(separated(phases), 1, offset);

  const before = phases.slice(0, -1);
  const last = phases[phases.length - 1];
  const rounds = Math.ceil((duration ?? Number.POSITIVE_INFINITY) / roundTime(last));
  const whole =
    has(last, 'timer') && Number.isFinite(rounds)
      ? unrolled(separated([...before, { ...last, loop: rounds }]), 1, offset)
      : null;
  if (whole) return whole;
  warn('has a phase that loops for ever. The phases before it delay it, but their work is not simulated.');
  return { ...last, offset: offset + lengthOf(before) };
}
