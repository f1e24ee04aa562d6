// Signals must end the process when they would have, and otherwise leave its reservations alone.
import { cpSync, symlinkSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { needPrivilege, needRoot, tempFolder } from '../support/needs.js';
import { evaluate, programFile, root, script, start } from '../support/processes.js';
import { expectTiming, timeOf } from '../support/timing.js';

await needPrivilege();

const spin = (ms) => `for (const end = Date.now() + ${ms}; Date.now() < end; );`;
const sleep = (ms) => `await new Promise((resolve) => setTimeout(resolve, ${ms}));`;
const inWorker = (code) =>
  `new (process.getBuiltinModule('worker_threads').Worker)(new URL(${JSON.stringify(
    `data:text/javascript,${encodeURIComponent(`import * as sd from 'file://${root}dist/index.js'; ${code}`)}`,
  )}))`;

describe('as PID 1', () => {
  const AS_INIT = ['unshare', '--pid', '--fork', '--mount-proc'];

  test.for(['SIGHUP', 'SIGINT', 'SIGTERM'])(
    '%s does not end it, and the reservation stays',
    (signal, context) => {
      needRoot(context);
      const code = `await sd.setDeadline(0, { runtime: '5ms', period: '10ms' });
      process.kill(1, '${signal}'); ${sleep(150)}
      console.log(JSON.stringify(await sd.getDeadline(0)));`;
      expect(evaluate(code, AS_INIT)).toMatchObject({ runtime: 5e6 });
    },
  );

  test("a worker.threadId is refused, though it is one of our own threads' ids", (context) => {
    needRoot(context);
    const seen = evaluate(programFile('thread-ids-as-init'), AS_INIT);
    const refused = 'no-such-thread';
    expect(seen).toEqual([refused, refused, null, 'done', refused, 'done', 'done', 'done']);
  });
});

const THROTTLED = `await sd.setDeadline(0, { runtime: '20ms', period: '2s' }); process._rawDebug('reserved'); ${spin(9000)}`;
const ADD_AND_REMOVE = `const listener = () => {}; process.on('SIGTERM', listener).off('SIGTERM', listener);`;

test.each([
  ['the main thread is throttled', THROTTLED],
  [
    'a worker is throttled, and a listener has come and gone',
    `${inWorker(THROTTLED)}; process.stdin.on('data', () => { ${ADD_AND_REMOVE} });`,
  ],
])('SIGTERM ends the process promptly while %s', async (_, code) => {
  const program = start(script(code), { stdio: 'pipe' });
  onTestFinished(program.end);
  await new Promise((resolve) => program.stderr.once('data', resolve));
  program.stdin.write('\n');
  await delay(250);
  const took = await timeOf(() => program.kill('SIGTERM') && program.ended);
  expect(await program.ended).toEqual([null, 'SIGTERM']);
  expectTiming(took).toBeLessThan(900);
});

describe('SIGXCPU', () => {
  test('an overrun in a worker does not reach signal-exit, which would end the process', () => {
    const overrun = `await sd.setDeadline(0, { runtime: '2ms', period: '10ms' }, { onOverrun() {} }); ${spin(150)}`;
    const code = `import { onExit } from 'signal-exit';
      onExit(() => {});
      ${inWorker(overrun)}.on('exit', (code) => setTimeout(() => console.log(code), 50));`;
    expect(evaluate(code)).toBe(0);
  });

  test.each([
    ["signal-exit's handler is removed", 'onExit(() => {})()'],
    ['every listener is removed', "process.on('SIGXCPU', () => {}).removeAllListeners('SIGXCPU')"],
  ])('the process lives if %s while a plain worker overruns', (_, removal) => {
    const overrun = `await sd.setDeadline(0, { runtime: '1ms', period: '4ms' }, { onOverrun() {} });
      process.getBuiltinModule('worker_threads').parentPort.postMessage(0); ${spin(300)}`;
    const code = `import { onExit, unload } from 'signal-exit';
      ${inWorker(overrun)}.on('message', () => { ${removal}; unload(); }).on('exit', console.log);`;
    expect(evaluate(code)).toBe(0);
  });

  test("signalOverrun still reaches the program's listener", () => {
    const code = `let heard = 0;
      process.on('SIGXCPU', () => heard++);
      await sd.setDeadline(0, { runtime: '2ms', period: '10ms' }, { signalOverrun: true }); ${spin(100)} ${sleep(30)}
      console.log(heard);`;
    expect(evaluate(code)).toBeGreaterThan(0);
  });

  test('two copies of the package both count overruns, in any order', () => {
    const { file } = tempFolder();
    for (const name of ['dist', 'prebuilds', 'package.json'])
      cpSync(root + name, file(name), { recursive: true });
    symlinkSync(`${root}node_modules`, file('node_modules'));
    const counts = evaluate(programFile('overruns-in-two-copies', file('dist/index.js')));
    expect(Math.min(...counts)).toBeGreaterThan(0);
  });

  test('one that is sent with kill is blamed on no thread', () => {
    const blamed = evaluate(programFile('sigxcpu-from-kill'));
    expect(blamed).toEqual([]);
  });
});

test('a sleeping worker is released though no signal can be queued', () => {
  const code = `const worker = new sd.DeadlineWorker('setTimeout(() => {}, 20000)', { eval: true, runtime: '5ms', period: '10ms' });
    await worker.ready; ${sleep(100)}
    await worker.release();
    console.log(JSON.stringify(await sd.getDeadline(worker.tid)));
    await worker.terminate();`;
  expect(evaluate(code, ['prlimit', '--sigpending=0'], { timeout: 8000 })).toBeNull();
});
