// What the benchmarks' child processes share.
import { once } from 'node:events';
import { addon } from '#internals';

const [native, reading] = [addon(), new Float64Array(1)];
const origin = native.originSeconds * 1e9;

/** CLOCK_MONOTONIC, by the cheapest way that Node can read it. */
export function clock() {
  native.now(reading);
  return origin + reading[0];
}

export function busyUntil(time) {
  while (clock() < time);
}

/** Says that this process is ready, and waits for the word to go on. */
export async function go(message = 'ready') {
  console.log(String(message));
  await once(process.stdin, 'data');
  process.stdin.destroy();
}

const kept = Array(20_000).fill(null);
let next = 0;

/** Allocates small objects, and keeps one in twenty for a while. */
export function allocate(count) {
  for (let i = 0; i < count; i++)
    kept[i % 20 === 0 ? next++ % kept.length : 0] = { at: i, values: [i, next, 0.5] };
}
