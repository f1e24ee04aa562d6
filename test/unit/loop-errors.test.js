// No error of a job is lost, and no stop or abort hangs. startPeriodic falls back here, so this needs no privilege.
import { setTimeout as delay } from 'node:timers/promises';
import { startTicker } from 'sched-deadline';
import { describe, expect, test } from 'vitest';
import { run, script } from '../support/processes.js';

const NO_ADDON = [
  'env',
  'NODE_OPTIONS=--disable-warning=SchedDeadlineWarning',
  'SCHED_DEADLINE_PREBUILD=/nonexistent',
];
const STARTS = {
  startTicker: (job, more = '') => `await sd.startTicker({ period: '5ms', fallback: true, ${more} }, ${job})`,
  startPeriodic: (job, more = '') =>
    `await sd.startPeriodic('data:text/javascript,export default ' + ${JSON.stringify(job)}, { period: '5ms', runtime: '1ms', fallback: true, ${more} })`,
};
const THROWS = "({ index }) => { if (index > 0) throw new Error('boom'); }";

describe.each(Object.keys(STARTS))('%s', (kind) => {
  const program = (code) => run([...NO_ADDON, ...script(code)]);

  test.each(['', 'const { done } = loop;'])(
    'an error that nobody asks for is printed, and fails the process: %s',
    (code) => {
      const { status, stderr } = program(`const loop = ${STARTS[kind](THROWS)}; ${code}`);
      expect([status, stderr]).toEqual([1, expect.stringMatching(/Warning: .*has ended: Error: boom/)]);
    },
  );

  test('a program that asks later gets it, and does not fail', () => {
    const { status, stdout } = program(`const { done } = ${STARTS[kind](THROWS)};
      process.once('warning', () => done.catch((error) => console.log(error.message)));`);
    expect([status, stdout]).toEqual([0, 'boom\n']);
  });

  test('one that is awaited is no warning', () => {
    expect(program(`try { await (${STARTS[kind](THROWS)}).done; } catch {}`)).toMatchObject({
      status: 0,
      stderr: '',
    });
  });

  test('an abort ends it though a job never does, and unref() lets the process end', () => {
    const stuck =
      kind === 'startTicker'
        ? '() => new Promise(() => {})'
        : '() => { for (const end = Date.now() + 20000; Date.now() < end; ); }';
    const { status, stdout } = program(`const controller = new AbortController();
      const loop = ${STARTS[kind](stuck, 'signal: controller.signal')};
      setTimeout(() => controller.abort(), 100);
      const { completed } = await loop.done;
      const idle = (${STARTS[kind]('() => {}')}).unref();
      console.log(completed, idle.hasRef(), idle.fallback.reason, idle.origin > 0n);`);
    expect([status, stdout]).toEqual([0, '0 false unsupported true\n']);
  });
});

describe('a job that calls stop()', () => {
  test('is waited for, and its later error is not lost', async () => {
    const ticker = await startTicker({ period: '5ms' }, async () => {
      ticker.stop();
      await delay(20);
      throw new Error('late');
    });
    await expect(ticker.done).rejects.toThrow('late');
  });

  test('and awaits it, does not hang', async () => {
    let finished = false;
    const ticker = await startTicker({ period: '5ms' }, async () => {
      await ticker.stop();
      await delay(20);
      finished = true;
    });
    expect((await ticker.done).completed).toBe(1);
    expect(finished).toBe(true);
  });
});

describe('onError', () => {
  test('it is told of each throw and rejection, with the job, and the ticker goes on', async () => {
    const seen = [];
    const jobs = [() => JSON.parse('{'), () => Promise.reject(new RangeError()), ({ stop }) => stop()];
    const onError = (error, { index }) => seen.push([error.name, index]);
    const ticker = await startTicker({ period: '5ms', catchUp: true, onError }, (job) =>
      jobs[job.index](job),
    );
    expect([(await ticker.done).completed, seen]).toEqual([
      3,
      [
        ['SyntaxError', 0],
        ['RangeError', 1],
      ],
    ]);
  });

  test.each([
    ['throws', () => JSON.parse('{')],
    ['rejects', async () => JSON.parse('{')],
  ])('if it %s, that ends the ticker', async (_, onError) => {
    await expect(
      (await startTicker({ period: '5ms', onError }, () => Promise.reject(new Error()))).done,
    ).rejects.toThrow(SyntaxError);
  });
});

test.each([
  [
    'a bare deadline',
    `await sd.startTicker({ period: '10ms', deadline: 5 }, ({ stop }) => stop());`,
    "write '5ms'",
  ],
  [
    'a bigint of Date.now()',
    // It cannot be told from a true time when the machine has been up for about as many nanoseconds.
    `Date.now = () => Number(process.hrtime.bigint()) + 1e12;
    sd.sleepUntil(BigInt(Date.now()), { ref: false });`,
    'looks like Date.now()',
  ],
  [
    'a job that awaits its own ticker',
    `const ticker = await sd.startTicker({ period: '10ms' }, async () => {
      await new Promise(setImmediate);
      await ticker.stop();
    });
    process.on('warning', () => setImmediate(process.exit));`,
    'If that job awaits ticker.stop()',
  ],
])('%s gets a warning', (_, code, warning) => expect(run(script(code)).stderr).toContain(warning));

test('stopping a ticker in the middle of a job that ends is no warning', () => {
  const { stderr } = run(
    script(`const wait = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
    const ticker = await sd.startTicker({ period: '10ms' }, () => wait(100));
    await wait(20);
    await ticker.stop();
    await wait(1100);`),
  );
  expect(stderr).toBe('');
});
