import { getAttr, setDeadline } from 'sched-deadline';
import { expect, test } from 'vitest';
import { needPrivilege } from '../support/needs.js';
import { evaluate, root } from '../support/processes.js';
import { child, TENTH } from '../support/threads.js';
import { expectTiming } from '../support/timing.js';

await needPrivilege();

test('onOverrun names the thread that overran, and SIGXCPU never kills', () => {
  const seen = evaluate(`
    const counts = { spinner: 0, idler: 0 };
    const startWorker = (name, code, runtime) => new sd.DeadlineWorker(code, {
      eval: true, runtime, period: '20ms', onOverrun: ({ count }) => { counts[name] += count; },
    });
    const idler = startWorker('idler', 'setTimeout(() => {}, 5000)', '19ms');
    const spinner = startWorker('spinner', 'for (const end = Date.now() + 5000; Date.now() < end; );', '4ms');
    await Promise.all([idler.ready, spinner.ready]);
    // Taking the last listener away would put the signal back to its default.
    const listener = () => {};
    process.on('SIGXCPU', listener).off('SIGXCPU', listener);
    await new Promise((resolve) => setTimeout(resolve, 800));
    await Promise.all([idler.terminate(), spinner.terminate()]);
    process.kill(process.pid, 'SIGXCPU');
    setTimeout(() => console.log(JSON.stringify(counts)), 50);`);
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
