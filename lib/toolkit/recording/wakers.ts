// Finds the threads that are woken by another, as the stages of a pipeline are.
import { bisect } from '../../core/bisect.js';
import { US } from '../../core/duration.js';
import { Packed } from './packed.js';
import type { CpuCurve, Stretch } from './stretches.js';

/** A thread is taken to pass its result on this long before it ends the job, and the next to wake within as long again. */
export const HAND_OVER = 150 * US;
const FEWEST_HAND_OVERS = 20;
const MOST_COMPARED = 200;

const KEYS = ['wake', 'start', 'end', 'cpuBefore', 'cpu'] as const;
type Stretches = Packed<(typeof KEYS)[number]>;
type Times = ReturnType<Stretches['at']>;

/** What is kept of every thread at once. */
interface Outline {
  curve: CpuCurve;
  stretches: Stretches;
}

export const outlineOf = (curve: CpuCurve, stretches: readonly Stretch[]): Outline => ({
  curve,
  stretches: new Packed(stretches, KEYS),
});

export const handOverOf = (curve: CpuCurve, { cpuBefore, cpu }: Pick<Stretch, 'cpuBefore' | 'cpu'>): number =>
  curve.timeOf(cpuBefore + Math.max(cpu - HAND_OVER, 0));

function someOf(stretches: Stretches): Times[] {
  const step = Math.ceil(stretches.length / MOST_COMPARED);
  return Array.from({ length: Math.ceil(stretches.length / step) }, (_, at) => stretches.at(at * step));
}

const partWhere = (stretches: readonly Times[], holds: (stretch: Times) => boolean): number =>
  stretches.filter(holds).length / stretches.length;

function firstEndingAfter(stretches: Stretches, time: number): Times | undefined {
  const position = bisect(stretches.length, (at) => stretches.columns.end[at] < time);
  return position < stretches.length ? stretches.at(position) : undefined;
}

/** Whether the thread wakes as `waker` ends its stretches, and works after nearly every one. */
function isWokenBy({ stretches }: Outline, waker: Outline, duration: number): boolean {
  const { curve } = waker;
  const followsAnEnd = ({ wake }: Times): boolean => {
    const stretch = firstEndingAfter(waker.stretches, wake - HAND_OVER);
    return (
      !!stretch && stretch.start <= wake && stretch.cpuBefore + stretch.cpu - curve.at(wake) <= 2 * HAND_OVER
    );
  };
  const isAnswered = (stretch: Times): boolean => {
    const time = curve.timeOf(stretch.cpuBefore + Math.max(stretch.cpu - 2 * HAND_OVER, 0));
    const sleep = time - stretch.start + (duration - stretch.end) / waker.stretches.length / 2;
    return (firstEndingAfter(stretches, time)?.wake ?? Number.POSITIVE_INFINITY) < time + sleep;
  };
  // A waker that is behind ends jobs without sleeping, so a wake-up while it runs on says nothing either way.
  const mayFollowUnseenEnd = (woken: Times): boolean => {
    const stretch = firstEndingAfter(waker.stretches, woken.wake);
    const isBehind = !!stretch && stretch.end - stretch.wake > duration / stretches.length;
    return isBehind && !followsAnEnd(woken) && curve.at(woken.wake) > curve.at(woken.wake - 2 * HAND_OVER);
  };
  const telling = someOf(stretches).filter((woken) => !mayFollowUnseenEnd(woken));
  const byChance = (3 * HAND_OVER * waker.stretches.length) / duration;
  return (
    telling.length >= FEWEST_HAND_OVERS &&
    partWhere(telling, followsAnEnd) > Math.max(0.4, 3 * byChance) &&
    partWhere(someOf(waker.stretches), isAnswered) > 0.75
  );
}

/** For each thread, the position of the one that wakes it, or -1. Of threads that wake each other, one is taken to lead. */
export function findWakers(threads: readonly Outline[], duration: number): number[] {
  const wakers = threads.map(() => -1);
  const follows = (at: number, leader: number): boolean =>
    at === leader || (at >= 0 && follows(wakers[at], leader));
  for (const [at, thread] of threads.entries()) {
    wakers[at] = threads.findIndex(
      (waker, position) =>
        !follows(position, at) &&
        Math.min(thread.stretches.length, waker.stretches.length) >= FEWEST_HAND_OVERS &&
        isWokenBy(thread, waker, duration),
    );
  }
  return wakers;
}
