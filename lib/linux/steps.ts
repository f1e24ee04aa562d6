import { setTimeout as delay } from 'node:timers/promises';
import { MS } from '../core/duration.js';
import { blockFor, now } from './sys/clock.js';

/**
 * A procedure that yields each wait, in nanoseconds. That way one piece of code serves both the
 * promise API and callers that block, such as the periodic loop and exit handlers.
 */
export type Steps<T> = Generator<number, T, void>;

export function* waitUntil(time: number): Steps<void> {
  for (let left = time - now(); left > 0; left = time - now()) yield left;
}

/** Waits until `time`, or not at all if that is past `limit`. */
export function* waitUnlessPast(time: number, limit: number): Steps<void> {
  if (time <= limit) yield* waitUntil(time);
}

export function runBlocking<T>(steps: Steps<T>): T {
  for (let step = steps.next(); ; step = steps.next()) {
    if (step.done) return step.value;
    blockFor(step.value);
  }
}

export async function runAsync<T>(steps: Steps<T>): Promise<T> {
  for (let step = steps.next(); ; step = steps.next()) {
    if (step.done) return step.value;
    await delay(Math.ceil(step.value / MS));
  }
}

const busy = new Map<number, Promise<unknown>>();

/** Runs `steps` once the calls made earlier on the same threads have ended. With none, it starts at once. */
export function runSerialized<T>(tids: readonly number[], steps: Steps<T>): Promise<T> {
  const earlier = tids.flatMap((tid) => busy.get(tid) ?? []);
  const result = earlier.length === 0 ? runAsync(steps) : Promise.all(earlier).then(() => runAsync(steps));
  const forget = (): void => {
    for (const tid of tids) if (busy.get(tid) === ended) busy.delete(tid);
  };
  const ended = result.then(forget, forget);
  for (const tid of tids) busy.set(tid, ended);
  // A promise of its own, so that a rejection nobody handles is still reported.
  return result.then((value) => value);
}
