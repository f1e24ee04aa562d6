import { setTimeout as delay } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { now } from '../../lib/linux/sys/clock.ts';
import { SwitchLog, slicesOf } from '../../lib/toolkit/measure/switches.ts';
import { needPrivilege } from '../support/needs.js';
import { worker } from '../support/threads.js';
import { expectTiming } from '../support/timing.js';

await needPrivilege();

test('a small ring wraps round with its slices in order, and lost records are counted', async () => {
  const log = new SwitchLog();
  const origin = now();
  expect(log.open((await worker('waking')).tid, [4096])).toBe(0);
  for (let round = 0; round < 5; round++) {
    await delay(100);
    log.drain();
  }
  const slices = slicesOf(log.columnsFrom(origin, now() - origin));
  log.close();
  expectTiming(log.holes.length).toBeGreaterThan(3);
  expectTiming(log.lost).toBeGreaterThan(100);
  expectTiming(slices.length).toBeGreaterThan(200);
  expect(slices.every((slice, at) => slice.start >= (slices[at - 1]?.end ?? 0))).toBe(true);
});
