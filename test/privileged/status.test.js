// usage().status and its channel, through a refusal that passes and through a change from outside.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import {
  clearDeadline,
  currentTid,
  DeadlineWorker,
  getAttr,
  Policy,
  reserveEventLoop,
  runPeriodic,
  startPeriodic,
  startTicker,
} from 'sched-deadline';
import { describe, expect, onTestFinished, test } from 'vitest';
import { needPrivilege } from '../support/needs.js';
import { occupyAllBut } from '../support/occupy.js';
import { CLI, cli, run, start } from '../support/processes.js';
import { PRELOADED } from '../support/run-workloads.js';

await needPrivilege();

const PARAMS = { runtime: '3ms', period: '10ms', fallback: true };
const SOON = { timeout: 5000 };

function listen() {
  const messages = [];
  const note = (message) => messages.push(message);
  subscribe('sched-deadline:status', note);
  onTestFinished(() => unsubscribe('sched-deadline:status', note));
  return messages;
}

async function startWorker() {
  const worker = new DeadlineWorker('setTimeout(() => {}, 20_000)', { ...PARAMS, eval: true });
  await worker.ready;
  return worker;
}

describe('a refusal for lack of bandwidth', () => {
  test('is asked for again by every kind of handle, until it is granted', async (context) => {
    const full = await occupyAllBut(context, 0.005);
    const messages = listen();
    const small = { ...PARAMS, runtime: '1ms' };
    const ticker = await startTicker(small, () => {});
    const server = await reserveEventLoop({ fallback: true });
    const loop = await startPeriodic('data:text/javascript,export default () => {}', small);
    const worker = await startWorker();
    const handles = [ticker, server, loop, worker];
    const end = () => Promise.all([ticker.stop(), server.release(), loop.stop(), worker.terminate()]);
    onTestFinished(end);
    const statuses = () => handles.map((handle) => handle.usage().status);
    await delay(1200);
    expect(statuses()).toEqual(Array(4).fill('refused'));
    await expect(ticker.update({ runtime: '2ms' })).rejects.toMatchObject({ reason: 'bandwidth' });

    await full.release();
    await expect.poll(() => handles.map((handle) => handle.fallback), SOON).toEqual(Array(4).fill(undefined));
    await expect.poll(statuses, SOON).toEqual(Array(4).fill('reserved'));
    expect([loop.tid, worker.tid].map((tid) => getAttr(tid).policy)).toEqual([
      Policy.DEADLINE,
      Policy.DEADLINE,
    ]);
    const [tickerRun, , loopRun] = await end();
    expect([tickerRun.fallback, loopRun.fallback, ...statuses()]).toEqual([
      undefined,
      undefined,
      ...Array(4).fill('ended'),
    ]);
    const tids = [currentTid(), currentTid(), loop.tid, worker.tid];
    expect(messages.slice(0, 4)).toEqual(
      tids.map((tid) => ({ tid, status: 'refused', reason: 'bandwidth' })),
    );
    expect(messages.slice(4).map(({ status }) => status)).toEqual(Array(4).fill('reserved'));
  });

  test('is not asked for once it has been released', async (context) => {
    const full = await occupyAllBut(context, 0.005);
    const server = await reserveEventLoop({ fallback: true });
    const worker = await startWorker();
    onTestFinished(() => worker.terminate());
    await Promise.all([server.release(), worker.release()]);
    await full.release();
    await delay(1300);
    expect([server.usage().status, getAttr(0).policy]).toEqual(['ended', Policy.OTHER]);
    expect([worker.usage().status, getAttr(worker.tid).policy]).toEqual(['ended', Policy.OTHER]);
  });

  test('has the preload print one line and ask again, and keeps no process alive', async (context) => {
    const full = await occupyAllBut(context, 0.005);
    const { status, stderr } = run([...PRELOADED, '-e', '']);
    expect([status, stderr.split('\n').filter((line) => line && !line.includes('--trace-warnings'))]).toEqual(
      [0, [expect.stringMatching(/runs without a reservation.*asked for again/)]],
    );
    const program = start([...PRELOADED, '-e', 'setTimeout(() => {}, 20_000)'], { stdio: 'pipe' });
    onTestFinished(program.end);
    await once(program.stderr, 'data');
    await full.release();
    await expect.poll(() => getAttr(program.pid).policy, SOON).toBe(Policy.DEADLINE);
  });
});

test.each(['reserveEventLoop', 'setDeadline'])(
  'a reservation from %s that is ended from outside stays so, with one warning',
  async (call) => {
    const program = start([process.execPath, 'test/fixtures/loses-reservation.js', call]);
    onTestFinished(program.end);
    await program.line();
    const report = program.line();
    await clearDeadline(program.pid);
    expect(JSON.parse(await report)).toEqual({
      status: 'lost',
      policy: Policy.OTHER,
      warnings: [expect.stringContaining('has lost its reservation')],
      messages: [
        { tid: program.pid, status: 'lost', reason: 'outside' },
        { tid: program.pid, status: 'ended' },
      ],
    });
  },
);

/** As another program does it, and without a leak. */
const clearFromOutside = (tid) => expect(cli(['clear', tid]).status).toBe(0);

test("the loss of a worker's reservation is published to its parent", async () => {
  const messages = listen();
  const loop = await startPeriodic('data:text/javascript,export default () => {}', PARAMS);
  const worker = await startWorker();
  onTestFinished(() => Promise.all([loop.stop(), worker.terminate()]));
  const tids = [loop.tid, worker.tid];
  tids.forEach(clearFromOutside);
  await delay(2500);
  expect(new Set(messages)).toEqual(new Set(tids.map((tid) => ({ tid, status: 'lost', reason: 'outside' }))));
});

test('a blocking loop publishes its loss between its jobs', () => {
  const messages = listen();
  let other;
  runPeriodic({ ...PARAMS, duration: '10s' }, ({ stop }) => {
    other ??= start([...CLI, 'clear', currentTid()]);
    if (messages.length > 0) stop();
  });
  expect(messages.map(({ status }) => status)).toEqual(['lost', 'ended']);
  return other.ended;
});

test('one that the program itself clears has ended, and is not lost', async () => {
  const messages = listen();
  const server = await reserveEventLoop();
  await clearDeadline(0);
  await delay(250);
  expect([server.usage().status, messages]).toEqual(['ended', []]);
  await server.release();
});

test('a bare setAttr without reset-on-fork does not make Node abort as it starts its pool', () => {
  expect(run([process.execPath, 'test/fixtures/bare-reservation.cjs'])).toMatchObject({
    status: 0,
    stdout: 'read\n',
  });
});
