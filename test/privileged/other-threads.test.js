// boostOtherThreads: Workers and the threads of addons. Each program runs in a process of its own.
import { Policy } from 'sched-deadline';
import { expect, test } from 'vitest';
import { needPrivilege } from '../support/needs.js';
import { root } from '../support/processes.js';
import { withTools } from '../support/supervised.js';

await needPrivilege();

const { OTHER, RR, BATCH, DEADLINE } = Policy;
const NONE = { realTime: 0, nice: 0, reserved: 0 };

/** `run` evaluates code in the worker. `becomes` waits for a thread's policy, and gives the last that it saw. */
const WORKERS = `async function startWorker() {
    const worker = new Worker(\`const { parentPort } = process.getBuiltinModule('worker_threads'), os = process.getBuiltinModule('os');
      import('file://${root}dist/index.js').then((sd) => parentPort.on('message', async (code) => parentPort.postMessage(await eval(code))));\`, { eval: true });
    const run = async (code) => { worker.postMessage(code); return (await once(worker, 'message'))[0]; };
    return { run, tid: await run('sd.currentTid()') };
  }
  async function becomes(policy, tid, read = () => sd.getAttr(tid).policy) {
    for (let tries = 0; tries < 200; tries++, await delay(25)) if (read() === policy) return policy;
    return read();
  }`;
const withWorkers = (code, ...rest) => withTools(`${WORKERS} ${code}; process.exit();`, ...rest);

test('Workers that start before and after the reservation are boosted, until it ends', () => {
  const seen = withWorkers(`const early = await startWorker();
    const reservation = await sd.reserveEventLoop();
    const late = await startWorker();
    const policies = [await becomes(${RR}, early.tid), await becomes(${RR}, late.tid)];
    await reservation.release();
    print(policies, sd.getAttr(late.tid).flags, threads.raised())`);
  expect(seen).toEqual([[RR, RR], 0, NONE]);
});

test.each([
  ['sd.reserveEventLoop({ boostOtherThreads: false })', OTHER],
  ['sd.reserveEventLoop({ boostThreadPool: false })', OTHER],
  ['sd.reserveEventLoop({ boostThreadPool: false, boostOtherThreads: true })', RR],
  ["sd.startTicker({ period: '20ms', runtime: '2ms' }, () => {})", OTHER],
  ["sd.startTicker({ period: '20ms', runtime: '2ms', boostOtherThreads: true }, () => {})", RR],
])('under %s, a Worker has policy %i', (reserve, policy) => {
  const code = `const { tid } = await startWorker(); await ${reserve}; await delay(600); print(await becomes(${policy}, tid))`;
  expect(withWorkers(code)).toEqual([policy]);
});

test('a thread that its user has scheduled is left alone, whether that was before the boost or during it', () => {
  const seen = withWorkers(`const workers = await Promise.all([0, 1, 2, 3].map(startWorker));
    const schedule = ([niced, batch]) => Promise.all([
      niced.run('os.setPriority(5); for (const end = Date.now() + 5; Date.now() < end; );'),
      batch.run('sd.setAttr(0, { policy: ${BATCH} })'),
    ]);
    const read = () => workers.map(({ tid }) => sd.getAttr(tid)).map(({ policy, nice }) => [policy, nice]);
    await schedule(workers.slice(0, 2));
    const reservation = await sd.reserveEventLoop({ runtime: '3ms' });
    await becomes(${RR}, workers[3].tid);
    await schedule(workers.slice(2));
    await becomes(${OTHER}, workers[2].tid);
    const during = read();
    await reservation.release();
    print(during, read())`);
  const asGiven = [
    [OTHER, 5],
    [BATCH, 0],
    [OTHER, 5],
    [BATCH, 0],
  ];
  expect(seen).toEqual([asGiven, asGiven]);
});

test('a boosted Worker that reserves itself does not keep the boost as its earlier policy', () => {
  const seen = withWorkers(`const reservation = await sd.reserveEventLoop();
    const { run, tid } = await startWorker();
    const reserve = "sd.setDeadline(0, { runtime: '3ms', period: '10ms' }).then(() => sd.getAttr(0).policy)";
    const seen = [await becomes(${RR}, tid), await run(reserve)];
    await run('sd.clearDeadline(0)');
    await run('for (const end = Date.now() + 5; Date.now() < end; );');
    seen.push(await becomes(${RR}, tid), await run(reserve));
    await reservation.release();
    await run('sd.clearDeadline(0)');
    print(seen, sd.getAttr(tid))`);
  expect(seen).toMatchObject([[RR, DEADLINE, RR, DEADLINE], { policy: OTHER, flags: 0 }]);
});

test('the threads of DeadlineWorker and measure are left alone', () => {
  const seen = withWorkers(`await sd.reserveEventLoop();
    const capped = new sd.DeadlineWorker('setInterval(() => { for (const end = Date.now() + 2; Date.now() < end; ); }, 20)', { eval: true, runtime: '3ms', period: '10ms' });
    await capped.release();
    const { tasks } = await sd.measure([{ runtime: '2ms', period: '20ms' }], { duration: '300ms', policy: 'other' });
    await becomes(${RR}, (await startWorker()).tid);
    print(sd.getAttr(capped.tid).policy, tasks[0].policy)`);
  expect(seen).toEqual([OTHER, 'SCHED_OTHER']);
});

test.each([
  ['SCHED_RR', [], `sd.getAttr(tid).policy === ${RR}`],
  ['nice -20', ['prlimit', '--rttime=200000'], 'sd.getAttr(tid).nice === -20'],
])(
  "%s passes to no child process, and outlives the reservation in none of sharp's threads",
  (_, prefix, boosted) => {
    const seen = withWorkers(
      `const reservation = await sd.reserveEventLoop({ runtime: '3ms' });
    const { run, tid } = await startWorker();
    const wasBoosted = await becomes(true, tid, () => ${boosted});
    const child = await run("String(process.getBuiltinModule('child_process').execSync('ps -o cls=,ni= -p $$')).trim().split(/ +/)");
    const { default: sharp } = await import('sharp');
    await delay(500);
    for (let count = 0; count < 5; count++)
      await sharp({ create: { width: 300, height: 300, channels: 3, background: 'red' } }).resize(100).png().toBuffer();
    await reservation.release();
    print(wasBoosted, child, threads.raised())`,
      prefix,
    );
    expect(seen).toEqual([true, ['TS', '0'], NONE]);
  },
);

test("a Worker that never sleeps uses up the helpers' share, until it ends", () => {
  const seen = withWorkers(`await sd.reserveEventLoop({ runtime: '3ms' });
    const busy = await startWorker();
    await becomes(${RR}, busy.tid);
    const ended = busy.run('for (const end = Date.now() + 2000; Date.now() < end; );');
    print(await becomes(${OTHER}, busy.tid), await ended.then(() => becomes(${RR}, busy.tid)))`);
  expect(seen).toEqual([OTHER, RR]);
});
