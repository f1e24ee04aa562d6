function scramble(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x7feb352d);
  bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
  return bits ^ (bits >>> 16);
}

/** The `index`th number in [0, 1) of the sequence `seed`. Saved task files rely on it never changing. */
export function mix(seed: number, index: number): number {
  return (scramble(scramble(seed + 0x9e3779b9) + index) >>> 0) / 2 ** 32;
}

export function seededRandom(seed: number): () => number {
  let index = 0;
  return () => mix(seed, index++);
}
