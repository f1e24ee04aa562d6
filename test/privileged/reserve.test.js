import { readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import fc from 'fast-check';
import {
  analyze,
  clearDeadline,
  currentTid,
  Flag,
  getAttr,
  getBudget,
  getDeadline,
  inspectHost,
  Policy,
  runPeriodic,
  setAttr,
  setDeadline,
  setDeadlines,
} from 'sched-deadline';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Check } from '../../lib/core/check.ts';
import { trySetAttr } from '../../lib/linux/sys/syscalls.ts';
import { readKernelParams } from '../../lib/realtime/reservation/options.ts';
import { freeBandwidth } from '../support/bandwidth.js';
import { idleBandwidth } from '../support/idle-bandwidth.js';
import { needPrivilege } from '../support/needs.js';
import { occupyAllBut } from '../support/occupy.js';
import { evaluate, programFile, run, start } from '../support/processes.js';
import { child, chrtReads, MS, shareOf, TENTH, worker } from '../support/threads.js';
import { expectTiming, within } from '../support/timing.js';

const host = await needPrivilege();

describe.each([
  [{ runtime: '1ms', deadline: '5ms', period: '10ms' }, [1e6, 5e6, 10e6]],
  [{ runtime: '500us', deadline: '5ms', period: 5_000_000n }, [0.5e6, 5e6, 5e6]],
])('%o', (params, [runtime, deadline, period]) => {
  test('chrt reads back what we set', async () => {
    const { tid } = await worker();
    const reservation = await setDeadline(tid, params);
    expect(reservation).toMatchObject({ tid, runtime, deadline, period });
    expect(chrtReads(tid)).toEqual({
      policy: 'SCHED_DEADLINE|SCHED_RESET_ON_FORK',
      params: `${runtime}/${deadline}/${period}`,
    });
    await reservation.release();
    expect(chrtReads(tid).policy).toBe('SCHED_OTHER');
  });

  test('we read what chrt set', async () => {
    const { tid } = await child();
    expect(await getDeadline(tid)).toBeNull();
    run(['chrt', '-d', '-T', runtime, '-D', deadline, '-P', period, '-p', 0, tid]);
    expect(await getDeadline(tid)).toEqual({ runtime, deadline, period, reclaim: false, resetOnFork: false });
    expect(getAttr(tid)).toMatchObject({ policy: Policy.DEADLINE, runtime, deadline, period, flags: 0 });
    await clearDeadline(tid);
  });
});

test('a spinner reserved 10% gets 10%', async () => {
  const { tid } = await worker('spinning');
  const reservation = await setDeadline(tid, TENTH);
  const share = await shareOf(tid, 3000);
  await reservation.release();
  expect(share).toEqual(within(0.001, 0.5));
  expectTiming(Math.abs(share - 0.1)).toBeLessThan(0.015);
});

test('a reserved main thread can still use files, child processes and workers', () => {
  const seen = evaluate(programFile('reserved-main-thread'));
  expect(seen).toEqual({ main: true, file: 'sched-deadline', child: true, worker: 0, still: 5 * MS });
});

test('without reset-on-fork, forking fails but Node does not abort', () => {
  // As a script, and with the libc given: loading a module or detecting it would start libuv's pool.
  const { stdout, status } = run([
    'env',
    'LIBC=glibc',
    process.execPath,
    '-e',
    `
    require('sched-deadline').setDeadline(0, { runtime: '5ms', period: '10ms' }, { resetOnFork: false }).then(async () => {
      await fs.promises.stat('.');
      console.log(child_process.spawnSync('true').error.code);
    });`,
  ]);
  expect([stdout, status]).toEqual(['EAGAIN\n', 0]);
});

test('a reserved thread is changed in place, and a refusal leaves it as it was', async (context) => {
  const { tid } = await worker();
  const first = await setDeadline(tid, TENTH);
  await setDeadline(tid, { runtime: '3ms', period: '20ms', reclaim: true });
  const wanted = { runtime: 3 * MS, deadline: 20 * MS, period: 20 * MS, reclaim: true, resetOnFork: true };
  expect(await getDeadline(tid)).toEqual(wanted);

  const group = await occupyAllBut(context, 0.2);
  await expect(setDeadline(tid, { runtime: '9ms', period: '10ms' })).rejects.toMatchObject({ code: 'EBUSY' });
  await expect(setDeadline(tid, { runtime: '11ms', period: '10ms' })).rejects.toMatchObject({
    code: 'EINVAL',
  });
  expect(await getDeadline(tid)).toEqual(wanted);
  await group.release();
  await first.release();
  expect(await getDeadline(tid)).toBeNull();
});

test('several threads are reserved all or nothing', async (context) => {
  const threads = await Promise.all([worker(), worker(), worker()]);
  await idleBandwidth();
  await occupyAllBut(context, 0.5);
  const kept = await setDeadline(threads[0].tid, TENTH);
  const free = freeBandwidth();
  const requests = threads.map(({ tid }) => ({ pid: tid, runtime: '2ms', period: '10ms' }));
  await expect(setDeadlines(requests)).rejects.toMatchObject({ reason: 'bandwidth' });
  expect((await getDeadline(threads[0].tid)).runtime).toBe(MS);
  for (const { tid } of threads.slice(1)) expect(await getDeadline(tid)).toBeNull();
  expect(freeBandwidth()).toBe(free);
  await expect(setDeadlines([requests[1], requests[1]])).rejects.toThrow('in the list already');
  await kept.release();
});

test('two threads can swap their shares, though there is no room for both large ones', async (context) => {
  const [first, second] = await Promise.all([worker(), worker()]);
  await occupyAllBut(context, 0.5);
  const give = (firstRuntime, secondRuntime) =>
    setDeadlines([
      { pid: first.tid, runtime: firstRuntime, period: '10ms' },
      { pid: second.tid, runtime: secondRuntime, period: '10ms' },
    ]);
  await give('0.5ms', '4ms');
  const { reservations, release } = await give('4ms', '0.5ms');
  expect(reservations.map(({ runtime }) => runtime / MS)).toEqual([4, 0.5]);
  await release();
});

test('the kernel admits exactly what our arithmetic does', async () => {
  const threads = await Promise.all(Array.from({ length: host.cpus }, () => worker()));
  await idleBandwidth();
  const { cpus, machine, free } = await inspectHost();
  expect(free * 2 ** 20).toBe(freeBandwidth());
  const whole = Array(Math.floor(free)).fill({ runtime: 100 * MS, period: 100 * MS });
  const most = Math.ceil(((free % 1) + 2 ** -20) * 100 * MS) - 1;
  for (const [runtime, admitted] of [
    [most, true],
    [most + 1, false],
  ]) {
    const tasks = [...whole, { runtime, period: 100 * MS }];
    expect(analyze(tasks, { cpus, machine }).admission.admitted).toBe(admitted);
    const group = await setDeadlines(tasks.map((task, i) => ({ pid: threads[i].tid, ...task }))).catch(
      () => null,
    );
    expect(group !== null).toBe(admitted);
    await group?.release();
  }
});

test('2000 triples around the limits get the same verdict from our check as from the kernel', async () => {
  const { min, max } = host.periodLimits;
  const near = fc.tuple(fc.constantFrom(0, 1024, min, 5 * MS, max, 2 ** 32), fc.integer({ min: -2, max: 2 }));
  const time = near.map(([limit, step]) => Math.max(limit + step, 0));
  const sorted = fc.tuple(time, time, time).map((times) => times.sort((a, b) => a - b));
  const triples = fc.sample(fc.oneof(sorted, sorted, fc.tuple(time, time, time)), { seed: 1, numRuns: 2000 });
  const verdicts = { true: 0, false: 0 };
  const sleeper = start(['sleep', '60']);
  const reserve = (times) => trySetAttr(sleeper.pid, { policy: Policy.DEADLINE, flags: 1, ...times });
  onTestFinished(() => {
    // With its bandwidth swapped for none, it can be demoted as it sleeps.
    reserve({ runtime: 1024, deadline: 2 ** 30 + 1 });
    setAttr(sleeper.pid, { policy: Policy.OTHER });
    return sleeper.end();
  });
  await expect.poll(() => readFileSync(`/proc/${sleeper.pid}/stat`, 'utf8')).toContain('(sleep) S');
  await delay(200);
  for (const [runtime, deadline, period] of triples) {
    const check = Check.of({ runtime, deadline, period }, 'params');
    readKernelParams(check);
    const accepted = reserve({ runtime, deadline, period }) === 0;
    expect(check.problems.length === 0, `${runtime}/${deadline}/${period}`).toBe(accepted);
    verdicts[accepted]++;
  }
  expect(Math.min(verdicts.true, verdicts.false)).toBeGreaterThan(200);
});

test('setAttr sets every policy', async () => {
  const { tid } = await worker();
  for (const attr of [
    { policy: Policy.FIFO, priority: 7, flags: Flag.RESET_ON_FORK },
    { policy: Policy.RR, priority: 3, flags: 0 },
    { policy: Policy.BATCH, nice: 4 },
    { policy: Policy.IDLE },
    { policy: Policy.OTHER, nice: -2 },
  ]) {
    setAttr(tid, attr);
    expect(getAttr(tid)).toMatchObject(attr);
  }
  expect(() => setAttr(tid, { policy: Policy.FIFO })).toThrow('SCHED_FIFO takes 1 to 99');
  expect(() => setAttr(tid, { policy: Policy.DEADLINE, runtime: '2ms', deadline: '1ms' })).toThrow(
    'at most the deadline',
  );
});

test("a thread's live budget falls as it runs, and its deadline moves on by whole periods", async () => {
  const { tid } = await worker('spinning');
  expect(getBudget(tid)).toBeNull();
  const reservation = await setDeadline(tid, { runtime: '200ms', period: '400ms' });
  const readings = [];
  for (const end = Date.now() + 900; Date.now() < end; await delay(20)) readings.push(getBudget(tid));
  await reservation.release();
  const first = readings.filter((reading) => reading.deadline === readings[0].deadline);
  expectTiming(first.at(-1).budget).toBeLessThan(first[0].budget);
  for (const { budget, deadline, deadlineIn } of readings) {
    expect(budget).toBeLessThanOrEqual(200 * MS);
    expect((deadline - readings[0].deadline) % (400 * MS)).toBe(0);
    expectTiming(Math.abs(deadlineIn - 200 * MS)).toBeLessThan(350 * MS);
  }
  expect(readings.at(-1).deadline).toBeGreaterThan(readings[0].deadline);
});

test('a reserved thread reads its own deadline right, though its scratch threads inherit that deadline', async () => {
  const reservation = await setDeadline(0, { runtime: '2s', period: '4s' });
  const end = performance.now() + 4000;
  for (const until = Date.now() + 1100; Date.now() < until; );
  const { deadlineIn } = getBudget(currentTid());
  const expected = end - performance.now();
  await reservation.release();
  expect(deadlineIn / MS).toBeLessThan(4000);
  expectTiming(Math.abs(deadlineIn / MS - expected)).toBeLessThan(300);
});

test('getBudget in a job never waits for another thread', () => {
  const sleeps = () =>
    Number(/^voluntary_ctxt_switches:\s*(\d+)/m.exec(readFileSync('/proc/thread-self/status', 'utf8'))[1]);
  let jobsThatSlept = 0;
  runPeriodic({ runtime: '8ms', period: '10ms', duration: '3.3s' }, () => {
    const before = sleeps();
    expect(getBudget(0).deadlineIn).not.toBeNull();
    if (sleeps() > before) jobsThatSlept++;
  });
  // The clock is measured again each second, so a wait there would show three times. A page fault can put a thread to sleep too.
  expectTiming(jobsThatSlept).toBeLessThan(2);
});
