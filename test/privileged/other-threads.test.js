// boostOtherThreads: Workers and the threads of addons. Each program runs in a process of its own.
import { Policy } from 'sched-deadline';
import { expect, test } from 'vitest';
import { needPrivilege } from '../support/needs.js';
import { evaluate, programFile } from '../support/processes.js';
import { withTools } from '../support/supervised.js';

await needPrivilege();

const { OTHER, RR, BATCH, DEADLINE } = Policy;
const NONE = { realTime: 0, nice: 0, reserved: 0 };

const withWorkers = (code) => withTools(`${code}; process.exit();`);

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
  const seen = evaluate(programFile('scheduled-by-user'));
  const asGiven = [
    [OTHER, 5],
    [BATCH, 0],
    [OTHER, 5],
    [BATCH, 0],
  ];
  expect(seen).toEqual([asGiven, asGiven]);
});

test('a boosted Worker that reserves itself does not keep the boost as its earlier policy', () => {
  const seen = evaluate(programFile('boosted-worker-reserves'));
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
  ['SCHED_RR', []],
  ['nice -20', ['prlimit', '--rttime=200000']],
])(
  "%s passes to no child process, and outlives the reservation in none of sharp's threads",
  (boost, prefix) => {
    const seen = evaluate(programFile('heirs-of-a-boost', boost), prefix);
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
