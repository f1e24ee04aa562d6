import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { Worker } from 'node:worker_threads';
import { DeadlineWorker, getDeadline, SchedError } from 'sched-deadline';
import { expect, onTestFinished, test } from 'vitest';
import { needPrivilege, onOneCpu, tempFolder } from '../support/needs.js';
import { evaluate } from '../support/processes.js';
import { BEHAVIOURS, MS, shareOf, TENTH } from '../support/threads.js';
import { expectTiming } from '../support/timing.js';

const host = await needPrivilege();

const HALF = { runtime: '5ms', period: '10ms' };
const REPORT = `threads.parentPort.postMessage({
  data: threads.workerData, argv: process.argv.slice(1), leaked: Object.hasOwn(globalThis, 'require'), main,
  policy: /^policy\\s*:\\s*(\\d)/m.exec(fs.readFileSync('/proc/thread-self/sched', 'utf8'))[1],
});`;
const COMMONJS = `const threads = require('worker_threads'), fs = require('fs'), main = require.main === module; ${REPORT}`;
const MODULE = `import threads from 'node:worker_threads'; import fs from 'node:fs'; const main = null; ${REPORT}`;

test.each(['a CommonJS file', 'a module URL', 'a data URL', 'eval'])(
  '%s runs as in a plain Worker, and is reserved from its first line',
  async (kind) => {
    const { file } = tempFolder();
    writeFileSync(file('entry.cjs'), COMMONJS);
    writeFileSync(file('entry.mjs'), MODULE);
    const entry = {
      'a CommonJS file': file('entry.cjs'),
      'a module URL': pathToFileURL(file('entry.mjs')),
      'a data URL': new URL(`data:text/javascript,${encodeURIComponent(MODULE)}`),
      eval: COMMONJS,
    }[kind];
    const options = { eval: kind === 'eval', workerData: { answer: 42 }, argv: ['x'] };
    const [plain] = await once(new Worker(entry, options), 'message');
    const worker = new DeadlineWorker(entry, { ...options, ...HALF });
    const [reserved] = await once(worker, 'message');
    expect(worker).toBeInstanceOf(Worker);
    expect(reserved).toEqual({ ...plain, policy: '6' });
    await worker.terminate();
  },
);

test('it caps a noisy worker, reports its CPU time, and can be changed while it lives', async () => {
  const worker = new DeadlineWorker(BEHAVIOURS.spinning, { eval: true, ...TENTH });
  onTestFinished(() => worker.terminate());
  await worker.ready;
  expectTiming(Math.abs((await shareOf(worker.tid, 1000)) - 0.1)).toBeLessThan(0.015);
  await worker.update({ runtime: '8ms', period: '20ms' });
  expect(await getDeadline(worker.tid)).toMatchObject({
    runtime: 8 * MS,
    deadline: 20 * MS,
    period: 20 * MS,
  });
  const before = worker.cpuTime();
  expectTiming(Math.abs((await shareOf(worker.tid, 1500)) - 0.4)).toBeLessThan(0.04);
  expectTiming(worker.cpuTime() - before).toBeGreaterThan(400 * MS);
  await expect(worker.update({ runtime: '30ms' })).rejects.toThrow('at most the period');
  await worker.release();
  expect(await getDeadline(worker.tid)).toBeNull();
});

test('an error in its code, and its exit code, arrive as usual', async () => {
  const failing = new DeadlineWorker("throw new RangeError('mine')", { eval: true, ...HALF });
  expect((await once(failing, 'error'))[0]).toMatchObject({ name: 'RangeError', message: 'mine' });
  expect(await once(new DeadlineWorker('process.exit(7)', { eval: true, ...HALF }), 'exit')).toEqual([7]);
});

test('when refused, its code never runs, and ready or the error event says why', (context) => {
  const seen = evaluate(
    `const startWorker = () => new sd.DeadlineWorker('console.log("ran")', { eval: true, runtime: '1ms', period: '10ms' });
    const errors = [await startWorker().ready.catch((error) => error), await new Promise((resolve) => startWorker().on('error', resolve))];
    console.log(JSON.stringify(errors.map((error) => [error instanceof sd.SchedError, error.reason])));`,
    onOneCpu(context, host),
  );
  expect(seen).toEqual([
    [true, 'affinity'],
    [true, 'affinity'],
  ]);
});

test('bad options throw before any thread starts', () => {
  expect(() => new DeadlineWorker('worker.js', { ...TENTH, workerdata: 1 })).toThrow(
    /Did you mean 'workerData'.*starts with/s,
  );
  expect(() => new DeadlineWorker('./worker.js')).toThrow(SchedError);
});

test('a constructor that throws leaves nothing behind for later workers', async () => {
  expect(() => new DeadlineWorker('', { eval: true, ...HALF, workerData() {} })).toThrow(
    'could not be cloned',
  );
  const code =
    "const threads = require('worker_threads'); threads.parentPort.postMessage(threads.getEnvironmentData('sched-deadline'))";
  expect(await once(new Worker(code, { eval: true }), 'message')).toEqual([undefined]);
});

test('messages that are posted at once wait for its code, in order', async () => {
  const code = `const { parentPort } = require('worker_threads');
    const got = []; parentPort.on('message', (value) => got.push(value) === 2 && parentPort.postMessage(got));`;
  const worker = new DeadlineWorker(code, { eval: true, ...HALF });
  onTestFinished(() => worker.terminate());
  for (const value of ['a', 'b']) worker.postMessage(value);
  expect(await once(worker, 'message')).toEqual([['a', 'b']]);
});

test.each(['entry.cjs', 'entry.mjs'])(
  'with reserveAfterLoad, %s runs once and unreserved, and is then reserved',
  async (name) => {
    const path = tempFolder().file(name);
    writeFileSync(path, `${name.endsWith('cjs') ? COMMONJS : MODULE} setTimeout(() => {}, 9000);`);
    const messages = [];
    const worker = new DeadlineWorker(path, { ...HALF, reserveAfterLoad: true }).on('message', (it) =>
      messages.push(it),
    );
    onTestFinished(() => worker.terminate());
    await worker.ready;
    expect(await getDeadline(worker.tid)).toMatchObject({ runtime: 5 * MS });
    await expect.poll(() => messages).toMatchObject([{ policy: '0' }]);
  },
);
