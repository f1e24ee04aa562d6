import { run } from './processes.js';

/** Runs make-stalls.js. Each result says whether the cause was the right one, and the length within 10% or 10 ms. */
export function makeStalls(causes, lengths) {
  const { stdout, stderr, status } = run([
    process.execPath,
    'test/support/make-stalls.js',
    causes,
    ...lengths,
  ]);
  if (status !== 0) throw new Error(stderr);
  return JSON.parse(stdout).map(({ length, stall }) => ({
    length,
    stall,
    rightCause: stall?.cause === causes.split('+')[0],
    rightLength: Math.abs((stall?.duration ?? 0) / 1e6 - length) <= Math.max(0.1 * length, 10),
  }));
}

/** `count` lengths from 30 to 500 ms, spread evenly over their logarithms. */
export const spreadLengths = (count) =>
  Array.from({ length: count }, (_, at) => Math.round(30 * (500 / 30) ** (at / (count - 1))));
