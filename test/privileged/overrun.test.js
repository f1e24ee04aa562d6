import { getAttr, setDeadline } from 'sched-deadline';
import { expect, test } from 'vitest';
import { needPrivilege } from '../support/needs.js';
import { evaluate, programFile, root } from '../support/processes.js';
import { child, TENTH } from '../support/threads.js';
import { expectTiming } from '../support/timing.js';

await needPrivilege();

test('onOverrun names the thread that overran, and SIGXCPU never kills', () => {
  const seen = evaluate(programFile('overrunning-workers'));
  expect(seen.spinner).toBeGreaterThan(0);
  expectTiming(seen.spinner).toBeGreaterThan(10);
  expectTiming(seen.idler).toBeLessThan(seen.spinner / 4);
});

test('it works in a worker, though workers get no signal events', () => {
  const inWorker = `
    const sd = await import(${JSON.stringify(`file://${root}dist/index.js`)});
    const { parentPort } = await import('node:worker_threads');
    await sd.setDeadline(0, { runtime: '2ms', period: '10ms' }, { onOverrun: ({ tid }) => parentPort.postMessage(tid === sd.currentTid()) });
    for (const end = Date.now() + 100; Date.now() < end; );
    setTimeout(() => {}, 300);`;
  const url = `data:text/javascript,${encodeURIComponent(inWorker)}`;
  const seen = evaluate(`
    import { Worker } from 'node:worker_threads';
    new Worker(new URL(${JSON.stringify(url)})).once('message', console.log);`);
  expect(seen).toBe(true);
});

test('another process gets the signal only on an explicit opt-in', async () => {
  const spinner = await child('spinning');
  await expect(setDeadline(spinner.pid, TENTH, { onOverrun() {} })).rejects.toThrow('signalOverrun: true');
  expect(getAttr(spinner.pid).policy).toBe(0);
  await setDeadline(spinner.pid, TENTH, { signalOverrun: true });
  expect(await spinner.ended).toEqual([null, 'SIGXCPU']);
});
