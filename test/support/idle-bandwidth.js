import { expect, inject } from 'vitest';
import { settledBandwidth } from './bandwidth.js';

/** The free bandwidth, once all that earlier tests held has come back. It must then be what it was before the whole run. */
export async function idleBandwidth() {
  const baseline = inject('freeBandwidth');
  expect(await settledBandwidth(baseline), 'Bandwidth has leaked').toBe(baseline);
  return baseline;
}
