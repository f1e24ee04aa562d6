// A row for each state in the diagram of lib/realtime/reservation/other-process/choose.ts. Times are in ms.
import { readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { expect, onTestFinished, test } from 'vitest';
import { identify } from '../../lib/linux/host/target.ts';
import { addon } from '../../lib/linux/sys/addon.ts';
import { chooseRelease, judgeCall } from '../../lib/realtime/reservation/other-process/choose.ts';
import { chargeAndSnapshot } from '../../lib/realtime/reservation/other-process/snapshot.ts';
import { root } from '../support/processes.js';

const MS = 1e6;
const NOW = 100_000 * MS;

/** A thread reserved 20 ms in every 100, whose deadline is `deadlineIn` from now. */
function snapshot({ runnable = false, budget = 10, deadlineIn = 80, ...rest }, hasClock = true) {
  const attr = { runtime: 20 * MS, deadline: 100 * MS, period: 100 * MS };
  const deadlineAt = hasClock ? NOW + deadlineIn * MS : Number.NaN;
  return {
    at: NOW,
    consistent: true,
    cpuTime: 0,
    sleeps: 0,
    attr,
    runnable,
    budget: budget * MS,
    deadlineAt,
    nextPeriodAt: deadlineAt,
    zeroLagAt: deadlineAt - 5 * budget * MS,
    ...rest,
  };
}

/** `previous` is how the snapshot before differed. */
function choose(thread, { watched = 0, unchanged = 0, previous, hasClock = true } = {}) {
  return chooseRelease({
    snapshot: snapshot(thread, hasClock),
    previous: previous ? snapshot({ ...thread, ...previous }) : null,
    now: NOW,
    startedAt: NOW - watched * MS,
    giveUpAt: NOW + (10_000 - watched) * MS,
    stuckUntil: addon().stuckUntil(snapshot(thread, hasClock).nextPeriodAt, unchanged * MS, NOW),
    shrunkPeriod: 2 ** 30 + 1,
  });
}

const RUNNING = { runnable: true };
const NO_CLOCK = { hasClock: false };
const CHOICES = [
  ['changing', 'wait', { ...RUNNING, consistent: false }],
  ['before-zero-lag', 'demote', RUNNING],
  ['before-zero-lag', 'demote', { ...RUNNING, budget: -1 }],
  // The margin narrows with the wait: here the zero-lag time is 2 ms off.
  ['short-of-budget', 'wait', { ...RUNNING, budget: 1, deadlineIn: 7 }],
  ['before-zero-lag', 'demote', { ...RUNNING, budget: 1, deadlineIn: 7 }, { watched: 40 }],
  ['long-throttled', 'demote', { ...RUNNING, budget: -1 }, { unchanged: 300 }],
  // Hung: its throttle should have ended long ago.
  ['long-throttled', 'demote', { ...RUNNING, budget: -1, deadlineIn: -900 }, { unchanged: 300 }],
  ['throttled', 'wait', { ...RUNNING, budget: 0, deadlineIn: 1 }],
  ['steadily-runnable', 'demote', { ...RUNNING, budget: 1 }, { ...NO_CLOCK, previous: { cpuTime: -5 } }],
  ['short-of-budget', 'wait', { ...RUNNING, budget: 1 }, { ...NO_CLOCK, previous: { sleeps: -1 } }],
  ['overdue-runnable', 'demote', { ...RUNNING, budget: 0.1, deadlineIn: 0.1 }, { watched: 2100 }],
  ['throttled', 'wait', { budget: -1 }],
  ['throttled', 'wait', { budget: -1 }, { watched: 2100 }],
  ['throttled-too-long', 'giveUp', { budget: -1, deadlineIn: 14_000 }],
  ['budget-to-spare', 'shrinkAndDemote', {}],
  ['budget-to-spare', 'shrinkAndDemote', { ...RUNNING, budget: 19 }],
  ['budget-to-spare', 'shrinkAndDemote', { budget: 0.01, deadlineIn: -50 }],
  ['short-of-budget', 'wait', { deadlineIn: -5000 }],
  ['short-of-budget', 'wait', { deadlineIn: -5000 }, { previous: { sleeps: -1 } }],
  ['soundly-asleep', 'shrinkAndDemote', { deadlineIn: -5000 }, { previous: {} }],
  ['short-of-budget', 'wait', { budget: 0.1 }, { previous: {} }],
  ['overdue-asleep', 'shrinkAndDemote', { budget: 0.1 }, { watched: 2100 }],
];

test.each(CHOICES)('%s: %s, for %o', (state, action, thread, watch) => {
  expect(choose(thread, watch)).toMatchObject({ state, action });
});

test('a call must come before what makes it safe has run out', () => {
  expect(choose(RUNNING)).toMatchObject({ safeUntil: NOW + 30 * MS, notAfter: NOW + 29.9 * MS });
  expect(choose({})).toMatchObject({ allowance: 10 * MS, notAfter: NOW + 9.8 * MS });
  // A sound sleeper has no allowance, so the call has only the least time, which grows with the wait.
  const sleeper = (watched) => choose({ deadlineIn: -5000 }, { previous: {}, watched }).notAfter - NOW;
  expect([0, 100, 2100].map(sleeper)).toEqual([0.2 * MS, 1.2 * MS, Number.POSITIVE_INFINITY]);
  expect(choose({ budget: -1, deadlineIn: 14_000 }).until).toBe(NOW + 14_000 * MS);
});

const { ETIMEDOUT, EINTR } = constants.errno;
const EXPIRED = { deadlineIn: -50 };
const RESULTS = [
  ['clean', RUNNING, { took: 1, sleeps: 1 }],
  ['clean', RUNNING, { took: 40 }],
  ['raced', RUNNING, { took: 40, sleeps: 1 }],
  ['too-late', RUNNING, { status: -ETIMEDOUT }],
  ['clean', {}, { took: 40 }],
  ['clean', {}, { took: 1, ran: 1 }],
  ['raced', {}, { took: 40, ran: 11 }],
  ['undone', {}, { took: 40, status: -EINTR }],
  ['too-late', {}, { status: -ETIMEDOUT }],
  ['clean', EXPIRED, { took: 1 }],
  ['woke', EXPIRED, { took: 1, ran: 0.1 }],
];

test.each(RESULTS)('%s: %o, and then %o', (result, thread, { took = 0, ran = 0, sleeps = 0, status = 0 }) => {
  const after = { at: NOW + took * MS, cpuTime: ran * MS, sleeps, status };
  expect(judgeCall(choose(thread), snapshot(thread), after)).toBe(result);
});

test('the rows above cover the diagram', () => {
  const source = readFileSync(`${root}lib/realtime/reservation/other-process/choose.ts`, 'utf8');
  const drawn = new Set([...source.matchAll(/─ ([a-z-]+) ?─*►/g)].map(([, state]) => state));
  const tested = new Set([...CHOICES, ...RESULTS].map(([state]) => state));
  expect(drawn.add('too-late')).toEqual(tested);
});

test('a thread that is being woken is not taken to be on a run queue, and is waited for', () => {
  const native = addon();
  const { getAttr, runState } = native;
  const result = Float64Array.of(56, 6, 0, 0, 0, 20 * MS, 100 * MS, 100 * MS, 0, 0);
  Object.assign(native, { getAttr: Object.assign(() => {}, { result }), runState: () => 'waking' });
  onTestFinished(() => void Object.assign(native, { getAttr, runState }));
  const { runnable, consistent } = chargeAndSnapshot(identify(0));
  expect({ runnable, consistent }).toEqual({ runnable: false, consistent: false });
  expect(choose({ runnable, consistent, budget: -1 })).toEqual({ action: 'wait', state: 'changing' });
});
