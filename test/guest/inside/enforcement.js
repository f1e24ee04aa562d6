// It needs a guest with one CPU and GUEST_ICOUNT. The emulator runs several CPUs by turns, which would look
// like throttling, and on a busy host its timers are late.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { compile } from '../../support/processes.js';
import { succeed } from './support.js';

function assertDoctorAgreesWithSpinner(expected) {
  const usualBurst = Number(succeed(compile('test/support/overrun-budget.c')));
  const said = /budgets are enforced (exactly|at the tick)/.exec(succeed('sched-deadline doctor'))?.[1];
  const seen = usualBurst < 600 ? 'exactly' : 'at the tick';
  assert.deepEqual({ said, seen }, { said: expected, seen: expected }, `It ran for ${usualBurst} µs of 200.`);
}

test('by default, doctor and a spinner both find budgets enforced at the tick', () => {
  assertDoctorAgreesWithSpinner('at the tick');
});

test('with HRTICK_DL, both find them enforced exactly', () => {
  writeFileSync('/sys/kernel/debug/sched/features', 'HRTICK_DL');
  assertDoctorAgreesWithSpinner('exactly');
});
