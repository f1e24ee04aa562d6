// Under PREEMPT_RT, a thread that is going to sleep can be preempted while it holds the lock of its futex. The probe
// thread must not be reserved just then: see ProbeThread::IsAsleep. A hang here ends the guest, and so fails the test.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { addon } from '#internals';
import { assertNoLeak, totals } from './support.js';

const PROBES = Number(process.env.PROBES ?? 2500);

test("reading the run queue's clock with one new probe thread after another never hangs", async () => {
  const before = totals();
  for (let count = 0; count < PROBES; count++) addon().carriedDeadline();
  assert.ok(Number.isFinite(addon().runQueueOffset()));
  await assertNoLeak(before);
});
