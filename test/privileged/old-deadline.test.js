// The kernel keeps a thread's deadline across a fork and across a change of parameters.
import { setTimeout as delay } from 'node:timers/promises';
import { getBudget, runPeriodic, setDeadline, startPeriodic } from 'sched-deadline';
import { expect, test } from 'vitest';
import { needPrivilege } from '../support/needs.js';
import { evaluate, programFile } from '../support/processes.js';
import { IDLE_JOB, MS, worker } from '../support/threads.js';
import { expectTiming, timeOf, within } from '../support/timing.js';
import { work } from '../support/work.js';

await needPrivilege();

const HEIRS = [
  'startPeriodic',
  'DeadlineWorker',
  'a spinning child, by its id',
  'a sleeping child, by its id',
  'the run command',
];

test.each([
  ...HEIRS.map((heir) => [heir, 'unused']),
  ['DeadlineWorker', 'spent'],
  ['a spinning child, by its id', 'spent'],
])("%s does not keep its creator's deadline, with the budget %s", (heir, budget) => {
  const deadlineIn = evaluate(programFile('heir-of-a-deadline', heir, budget));
  expectTiming(deadlineIn).toBeLessThan(150);
});

test('a job that shortens a long period keeps its schedule, and any wait for the kernel counts as lateness', () => {
  const options = { runtime: '5ms', period: '500ms', duration: '800ms', trace: true };
  const { jobs, released, skipped } = runPeriodic(options, ({ index, update }) => {
    for (const end = performance.now() + 1; performance.now() < end; );
    if (index === 0) update({ period: '10ms' });
  });
  expect([released, jobs.filter(({ index, release }) => release !== index * 10 * MS)]).toEqual([80, []]);
  // The old budget lasts for a few jobs, and the new one starts at the old deadline.
  expectTiming([skipped, jobs.filter(({ index }) => index >= 55).length]).toEqual([
    within(35, 60),
    within(15, 25),
  ]);
});

test('update() resolves when the shorter period holds', async () => {
  const loop = await startPeriodic(IDLE_JOB, { runtime: '5ms', period: '700ms' });
  await loop.update({ period: '10ms' });
  const [{ deadlineIn }, before] = [getBudget(loop.tid), loop.stats()];
  await delay(200);
  const { completed } = await loop.stop();
  // The thread gets its new deadline when it next wakes.
  expectTiming(deadlineIn).toBeLessThan(20 * MS);
  expectTiming(completed - before.completed).toBeGreaterThan(12);
});

test('setDeadline resolves when a larger runtime holds', async () => {
  await setDeadline(0, { runtime: '15ms', period: '500ms' });
  const reservation = await setDeadline(0, { runtime: '250ms', period: '500ms' });
  const took = await timeOf(() => work(50));
  await reservation.release();
  expectTiming(took).toBeLessThan(200);
});

test('so does setDeadline, on a throttled thread', async () => {
  const { tid } = await worker('spinning');
  await setDeadline(tid, { runtime: '20ms', period: '700ms' });
  await delay(50);
  const reservation = await setDeadline(tid, { runtime: '5ms', period: '10ms' });
  const { deadlineIn } = getBudget(tid);
  await reservation.release();
  expect(deadlineIn).toBeLessThan(50 * MS);
});
