/** The value that the part `share` of `values` is no larger than. NaN if there are none. */
export function quantileOf(values: ArrayLike<number>, share: number): number {
  return Float64Array.from(values).sort()[Math.max(Math.ceil(share * values.length) - 1, 0)] ?? Number.NaN;
}
