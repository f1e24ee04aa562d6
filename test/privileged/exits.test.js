// However a process or a worker ends, a reserved thread must not hold it up or leak.

import { setTimeout as delay } from 'node:timers/promises';
import { DeadlineWorker } from 'sched-deadline';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freeBandwidth } from '../support/bandwidth.js';
import { idleBandwidth } from '../support/idle-bandwidth.js';
import { needPrivilege } from '../support/needs.js';
import { script, start } from '../support/processes.js';
import { BEHAVIOURS } from '../support/threads.js';
import { expectTiming } from '../support/timing.js';

await needPrivilege();

// The long periods make a thread that is left throttled show: it would take 2 s to end.
const STATES = {
  sleeps: [BEHAVIOURS.sleeping, { runtime: '200ms', period: '2s' }],
  yields: [BEHAVIOURS.yielding, { runtime: '200ms', period: '2s' }],
  spins: [BEHAVIOURS.spinning, { runtime: '1s', period: '2s' }],
  'is throttled': [BEHAVIOURS.spinning, { runtime: '40ms', period: '2s' }],
};
const PROMPTLY = 1000;

describe('the process', () => {
  const endings = {
    'process.exit': ['process.exit(3)', [3, null]],
    'an uncaught error': ["throw new Error('on purpose')", [1, null]],
    'Ctrl-C': ["process.kill(process.pid, 'SIGINT')", [null, 'SIGINT']],
  };

  test.each(Object.keys(endings).flatMap((ending) => Object.keys(STATES).map((state) => [ending, state])))(
    'ends on %s while a worker %s',
    async (ending, state) => {
      const [code, params] = STATES[state];
      const source = `const require = process.getBuiltinModule('module').createRequire('/'); ${code}`;
      const program = start(
        script(`
          const worker = new sd.DeadlineWorker(${JSON.stringify(source)}, { eval: true, ...${JSON.stringify(params)} });
          await worker.ready;
          setTimeout(() => { console.log('ending'); ${endings[ending][0]}; }, 150);`),
        { stdio: 'pipe' },
      );
      onTestFinished(program.end);
      await program.line();
      const began = performance.now();
      expect(await program.ended).toEqual(endings[ending][1]);
      expectTiming(performance.now() - began).toBeLessThan(PROMPTLY);
    },
  );

  test("ends on SIGKILL while it reads the run queue's clock with a probe thread", async () => {
    // A probe thread that is left in debt needs 3 s or more to exit.
    const HUNG_AFTER = 2500;
    const free = await idleBandwidth();
    for (let round = 0; round < 25; round++) {
      const program = start(
        script(`import { addon } from '#internals';
          addon().carriedDeadline(); console.log('probing');
          for (const end = Date.now() + 3000; Date.now() < end; ) addon().carriedDeadline();`),
      );
      await program.line();
      await delay(5);
      expect(await Promise.race([program.end(), delay(HUNG_AFTER, 'hung')])).toEqual([null, 'SIGKILL']);
    }
    await expect.poll(freeBandwidth).toBe(free);
  });
});

test.each(Object.keys(STATES))(
  'terminate() ends a worker that %s, and frees its bandwidth',
  async (state) => {
    const free = await idleBandwidth();
    const worker = new DeadlineWorker(STATES[state][0], { eval: true, ...STATES[state][1] });
    await worker.ready;
    await delay(150);
    const began = performance.now();
    const exited = new Promise((resolve) => worker.once('exit', () => resolve(performance.now() - began)));
    expect(await worker.terminate()).toBe(1);
    expectTiming(await exited).toBeLessThan(PROMPTLY);
    expect(freeBandwidth()).toBe(free);
  },
);

test('terminate() at any point of the start leaks nothing', async () => {
  const free = await idleBandwidth();
  for (let wait = 0; wait < 80; wait += 4) {
    const worker = new DeadlineWorker(BEHAVIOURS.spinning, { eval: true, runtime: '5ms', period: '20ms' });
    await delay(wait);
    await worker.terminate();
  }
  await expect.poll(freeBandwidth).toBe(free);
});

test('a signal that the program listens for leaves its reservations alone', async () => {
  const program = start(
    script(`
      process.on('SIGINT', async () => { console.log((await sd.getDeadline(0)).runtime); process.exit(); });
      await sd.setDeadline(0, { runtime: '5ms', period: '10ms' });
      process.kill(process.pid, 'SIGINT');
      setTimeout(() => {}, 5000);`),
  );
  expect(await program.line()).toBe('5000000');
  expect(await program.ended).toEqual([0, null]);
});
