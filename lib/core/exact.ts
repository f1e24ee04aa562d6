// Comparisons that rounding cannot decide wrongly: floating point when the answer is plain, and
// BigInt when it is close. All arguments are whole numbers.

/** Whether a * b > c * d. */
export function productExceeds(a: number, b: number, c: number, d: number): boolean {
  const left = a * b;
  const right = c * d;
  // Rounding never reverses an order. It can only make two large products equal.
  if (left !== right || Math.abs(left) <= Number.MAX_SAFE_INTEGER) return left > right;
  return !(a === c && b === d) && !(a === d && b === c) && BigInt(a) * BigInt(b) > BigInt(c) * BigInt(d);
}

export type Fraction = readonly [numerator: number, denominator: number];

/** The sign of (the sum of `fractions`) - `limit`. */
export function compareSum(fractions: readonly Fraction[], limit: number): number {
  const estimate = fractions.reduce((sum, [top, bottom]) => sum + top / bottom, 0);
  if (Math.abs(estimate - limit) > 1e-9 * limit) return Math.sign(estimate - limit);
  let numerator = BigInt(-limit);
  let denominator = 1n;
  for (const [top, bottom] of fractions) {
    numerator = numerator * BigInt(bottom) + BigInt(top) * denominator;
    denominator *= BigInt(bottom);
  }
  return Math.sign(Number(numerator));
}
