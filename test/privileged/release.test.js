import { getPriority, setPriority } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { clearDeadline, getAttr, getBudget, getDeadline, Policy, setAttr, setDeadline } from 'sched-deadline';
import { afterAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { freeBandwidth } from '../support/bandwidth.js';
import { idleBandwidth } from '../support/idle-bandwidth.js';
import { needPrivilege, needRoot, needTool, tempFolder } from '../support/needs.js';
import { occupyAllBut } from '../support/occupy.js';
import { compile, evaluate, programFile, run, script, start } from '../support/processes.js';
import { child, cpuTimeOf, MS, shareOf, TENTH, worker } from '../support/threads.js';
import { expectTiming } from '../support/timing.js';

const host = await needPrivilege();
const kinds = { worker, child };

// A leak outlasts the test that caused it, and would otherwise show as the failure of a later one.
// Registered first, so that it runs after the test's own clean-up.
beforeEach(() =>
  onTestFinished(async () => {
    if (host.canReserve) await idleBandwidth();
  }),
);

/** On a busy thread of another process, a release that cannot rule out a race says so. That must stay rare. */
let races = 0;
afterAll(() => expect(races, 'releases that reported a race').toBeLessThanOrEqual(5));

function releaseOrReportRace(reservation, pid) {
  return reservation.release().catch((error) => {
    expect([error.code, pid]).toEqual(['EAGAIN', reservation.tid]);
    races++;
  });
}

/** A stuck thread never gets CPU time again. */
async function expectToRun(tid) {
  const before = cpuTimeOf(tid);
  await expect.poll(() => cpuTimeOf(tid), { timeout: 2000, interval: 1 }).toBeGreaterThan(before);
}

test.each([
  [100, 'sleeping', 'worker'],
  [100, 'spinning', 'worker'],
  [100, 'waking', 'worker'],
  [50, 'sleeping', 'child'],
  [50, 'spinning', 'child'],
  [50, 'waking', 'child'],
])('%i cycles on a %s %s leak nothing and leave it running', async (cycles, behaviour, kind) => {
  const { tid, pid } = await kinds[kind](behaviour);
  const free = freeBandwidth();
  for (let cycle = 0; cycle < cycles; cycle++) {
    const reservation = await setDeadline(tid, TENTH);
    if (cycle % 4 > 0) await delay(cycle % 7);
    if (behaviour !== 'sleeping' && cycle % 2 === 0) await expectToRun(tid);
    await (behaviour === 'sleeping' ? reservation.release() : releaseOrReportRace(reservation, pid));
    expect(getAttr(tid).policy).toBe(Policy.OTHER);
  }
  expect(freeBandwidth()).toBe(free);
  if (behaviour !== 'sleeping') await expectToRun(tid);
});

test('threads that overrun, sleep and preempt each other are cycled at once, and nothing leaks', async () => {
  const threads = await Promise.all(
    [worker, child].flatMap((kind) => [kind('waking'), kind('bursting'), kind('bursting')]),
  );
  const free = freeBandwidth();
  const end = Date.now() + 3000;
  const cycle = async ({ tid, pid }, at) => {
    for (let round = 0; Date.now() < end; round++) {
      const reservation = await setDeadline(tid, {
        runtime: '500us',
        deadline: at % 2 ? '3ms' : '5ms',
        period: '5ms',
      });
      await delay(round % 8);
      await releaseOrReportRace(reservation, pid);
    }
    await expectToRun(tid);
  };
  await Promise.all(threads.map(cycle));
  await expect.poll(freeBandwidth).toBe(free);
});

test.each(['worker', 'child'])('a %s gets back its policy, nice value and time slice', async (kind) => {
  const { tid } = await kinds[kind]();
  setPriority(tid, 7);
  for (const earlier of [
    { policy: Policy.BATCH, nice: 7, runtime: '3ms' },
    { policy: Policy.FIFO, priority: 5 },
    { policy: Policy.OTHER, nice: 7, flags: 1 },
  ]) {
    setAttr(tid, earlier);
    const before = getAttr(tid);
    await setDeadline(tid, TENTH);
    await setDeadline(tid, { runtime: '2ms', period: '10ms' });
    await clearDeadline(tid);
    expect(getAttr(tid)).toEqual(before);
    expect(getPriority(tid)).toBe(7);
  }
});

test.each(['worker', 'child'])(
  'a throttled %s is freed at once, and its bandwidth when release resolves',
  async (kind) => {
    const { tid } = await kinds[kind]('spinning');
    const free = freeBandwidth();
    const reservation = await setDeadline(tid, { runtime: '20ms', period: '1s' });
    await expect.poll(() => getBudget(tid).budget).toBeLessThanOrEqual(0);
    const released = reservation.release();
    expectTiming(await shareOf(tid, 400)).toBeGreaterThan(0.2);
    await released;
    expect(freeBandwidth()).toBe(free);
  },
);

test('disposing releases, and a stale handle leaves a newer reservation alone', async () => {
  const { tid } = await worker();
  const old = await setDeadline(tid, TENTH);
  await old[Symbol.asyncDispose]();
  expect(await getDeadline(tid)).toBeNull();
  const current = await setDeadline(tid, TENTH);
  await old.release();
  expect(await getDeadline(tid)).not.toBeNull();
  await Promise.all([current.release(), current.release(), clearDeadline(tid)]);
  expect(await getDeadline(tid)).toBeNull();
});

test('releasing a thread that has gone is harmless, and spares a new one with its id', async (context) => {
  needRoot(context);
  const first = await child();
  const reservation = await setDeadline(first.pid, TENTH);
  await first.end();
  await clearDeadline(first.pid);

  const heir = start([compile('test/support/with-pid.c'), first.pid]);
  onTestFinished(() => heir.stdin.end() && heir.ended);
  expect(Number(await heir.line())).toBe(first.pid);
  run(['chrt', '-d', '-T', 2 * MS, '-P', 10 * MS, '-p', 0, first.pid]);
  await reservation.release();
  expect((await getDeadline(first.pid)).runtime).toBe(2 * MS);
  await clearDeadline(first.pid);
});

test('calls that are not awaited take effect in order', async () => {
  const { tid } = await worker('spinning');
  for (let round = 0; round < 10; round++) {
    await Promise.all([
      setDeadline(tid, TENTH),
      clearDeadline(tid),
      setDeadline(tid, { runtime: '2ms', period: '10ms' }),
    ]);
    expect((await getDeadline(tid)).runtime).toBe(2 * MS);
    await expectToRun(tid);
  }
  await clearDeadline(tid);
});

test('bandwidth that is on its way back is waited for, not refused', async (context) => {
  await occupyAllBut(context, 0.5);
  const [spinner, sleeper] = await Promise.all([worker('spinning'), worker()]);
  const old = await setDeadline(spinner.tid, { runtime: '300ms', period: '1s' });
  await expect.poll(() => getBudget(spinner.tid).budget, { timeout: 3000 }).toBeLessThanOrEqual(0);
  const released = old.release();
  const next = await setDeadline(sleeper.tid, { runtime: '450ms', period: '1s' });
  expect((await getDeadline(next.tid)).runtime).toBe(450 * MS);
  await Promise.all([released, next.release()]);
});

test('a thread that someone else demoted while throttled is not hung by our reservation', async () => {
  const { tid } = await child('spinning');
  for (let round = 0; round < 3; round++) {
    // A tick's overrun of so small a budget puts the zero-lag time far beyond the replenishment timer.
    setAttr(tid, { policy: Policy.DEADLINE, runtime: '20us', deadline: '20ms' });
    await expect.poll(() => getBudget(tid).budget, { interval: 1 }).toBeLessThanOrEqual(0);
    setAttr(tid, { policy: Policy.OTHER });
    await delay(30);
    const reservation = await setDeadline(tid, { runtime: '5ms', period: '10ms' });
    await expect.poll(() => shareOf(tid, 100), { timeout: 8000 }).toBeGreaterThan(0.2);
    await reservation.release();
    await delay(30);
  }
});

test('a process that has dropped its privilege can still release', (context) => {
  needRoot(context);
  const free = freeBandwidth();
  const seen = evaluate(programFile('release-after-setuid'));
  expect(seen).toBeNull();
  expect(freeBandwidth()).toBe(free);
});

test('nothing reads the real-time sysctls, which would corrupt the bandwidth total', (context) => {
  needTool(context, 'strace');
  const log = tempFolder().file('strace.log');
  const code = `
    const host = await sd.inspectHost();
    await (await sd.setDeadline(0, { runtime: '5ms', period: '10ms' })).release();
    const tasks = Array(host.cpus + 1).fill({ runtime: '10ms', period: '10ms' });
    console.log(await sd.measure(tasks, { duration: '10ms' }).catch((error) => error.code));`;
  expect(run(['strace', '-f', '-e', 'trace=open,openat', '-o', log, ...script(code)]).stdout).toBe('EBUSY\n');
  expect(run(['grep', '-c', 'sched_deadline_period_max_us', log]).status).toBe(0);
  expect(run(['grep', 'sched_rt_', log]).stdout).toBe('');
});

test('a sleeper that is throttled for longer than the limit is not waited for', async () => {
  const sleeper = start(['cat']);
  onTestFinished(() => {
    // With its bandwidth swapped for none, it can be demoted as it is.
    setAttr(sleeper.pid, { policy: Policy.DEADLINE, runtime: 1024, deadline: 2 ** 30 + 1 });
    setAttr(sleeper.pid, { policy: Policy.OTHER });
    return sleeper.end();
  });
  const wake = () => sleeper.stdin.write('\n') && sleeper.line();
  await wake();
  const reservation = await setDeadline(sleeper.pid, { runtime: '1.1us', period: '1s' });
  // Each wake-up overruns. The first debt is repaid a period later, by moving the deadline far off.
  await wake();
  await delay(1100);
  await wake();
  await delay(20);
  const asleep = run(['cat', `/proc/${sleeper.pid}/stat`]).stdout.includes(') S');
  expectTiming(asleep).toBe(true);
  expectTiming(getBudget(sleeper.pid).deadlineIn).toBeGreaterThan(11_000 * MS);

  const began = performance.now();
  const error = await reservation.release().catch((refusal) => refusal);
  const took = performance.now() - began;
  expect(error).toMatchObject({
    code: 'EBUSY',
    message: expect.stringMatching(/still reserved.*another [\d.]+ s/),
  });
  expect(took).toBeLessThan(10_000);
});
