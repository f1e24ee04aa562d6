// In a guest that was booted with isolcpus=3.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspectHost, setDeadline } from 'sched-deadline';
import { createPartition, runAsync } from '#internals';
import { assertNoLeak, FREE_PER_CPU, TENTH, TENTH_UNITS, totals, UNIT } from './support.js';

test('an isolated CPU is outside the root domain, and adds no bandwidth to it', async () => {
  const { rootDomains, cpus, free } = await inspectHost();
  assert.deepEqual([rootDomains, cpus, free * UNIT], [[[0, 1, 2], [3]], 3, 3 * FREE_PER_CPU]);
  const before = totals();
  const reservation = await setDeadline(0, TENTH);
  assert.deepEqual(
    totals().map((total, cpu) => total - before[cpu]),
    [TENTH_UNITS, TENTH_UNITS, TENTH_UNITS, 0],
  );
  await reservation.release();
  await assertNoLeak(before);
});

test('a partition cannot have it, nor every other CPU', async () => {
  await assert.rejects(runAsync(createPartition('a', [3])), /isolcpus/);
  await assert.rejects(runAsync(createPartition('a', [0, 1, 2])), /no CPU for the rest/);
});
