// The kernel keeps a thread's deadline across a fork and across a change of parameters.
import { setTimeout as delay } from 'node:timers/promises';
import { getBudget, runPeriodic, setDeadline, startPeriodic } from 'sched-deadline';
import { expect, test } from 'vitest';
import { needPrivilege } from '../support/needs.js';
import { CLI, evaluate } from '../support/processes.js';
import { IDLE_JOB, MS, worker } from '../support/threads.js';
import { expectTiming, timeOf, within } from '../support/timing.js';
import { work } from '../support/work.js';

await needPrivilege();

/** Each prints how far off the new thread's deadline is, in ms, as soon as it is reserved. */
const HEIRS = {
  startPeriodic: `const loop = await sd.startPeriodic('data:text/javascript,export default () => {}', params);
    console.log(sd.getBudget(loop.tid).deadlineIn / 1e6); await loop.stop();`,
  DeadlineWorker: `const thread = new sd.DeadlineWorker(SPIN, { eval: true, ...params }); await thread.ready;
    console.log(sd.getBudget(thread.tid).deadlineIn / 1e6); await thread.terminate();`,
  'a spinning child, by its id': `const child = spawn('timeout', ['9', 'sh', '-c', 'echo $$; while :; do :; done']);
    const pid = Number((await once(child.stdout, 'data'))[0]);
    await sd.setDeadlines([{ pid, ...params }]);
    console.log(sd.getBudget(pid).deadlineIn / 1e6); child.kill();`,
  'a sleeping child, by its id': `const child = spawn('sleep', ['9']); await sd.setDeadline(child.pid, params);
    console.log(sd.getBudget(child.pid).deadlineIn / 1e6); child.kill();`,
  // The command cannot read its deadline, so this prints a quarter of the time that 50 ms of work take.
  'the run command': `const [node, cli] = ${JSON.stringify(CLI)};
    const child = spawn(node, [cli, 'run', '--runtime', '4ms', '--period', '10ms', 'sh', '-c', 'echo; i=0; while [ $i -lt 30000 ]; do i=$((i+1)); done']);
    await once(child.stdout, 'data'); const running = performance.now(); await once(child, 'exit');
    console.log((performance.now() - running) / 4);`,
};

test.each([
  ...Object.keys(HEIRS).map((heir) => [heir, 'unused']),
  ['DeadlineWorker', 'spent'],
  ['a spinning child, by its id', 'spent'],
])("%s does not keep its creator's deadline, with the budget %s", (heir, budget) => {
  const deadlineIn = evaluate(`
    import { spawn } from 'node:child_process';
    import { once } from 'node:events';
    const [params, SPIN] = [{ runtime: '4ms', period: '10ms' }, 'for (const end = Date.now() + 9000; Date.now() < end; );'];
    await sd.setDeadline(0, { runtime: '60ms', period: '1.2s' });
    if (${budget === 'spent'}) {
      const rescuer = spawn('sh', ['-c', \`sleep 0.15; chrt -R -o -p 0 \${process.pid}\`]);
      while (sd.getAttr(0).policy === sd.Policy.DEADLINE);
      await once(rescuer, 'exit');
    }
    sd.clearDeadline(0);
    ${HEIRS[heir]}`);
  expectTiming(deadlineIn).toBeLessThan(150);
});

test('a job that shortens a long period keeps its schedule, and any wait for the kernel counts as lateness', () => {
  const options = { runtime: '5ms', period: '500ms', duration: '800ms', trace: true };
  const { jobs, released, skipped } = runPeriodic(options, ({ index, update }) => {
    for (const end = performance.now() + 1; performance.now() < end; );
    if (index === 0) update({ period: '10ms' });
  });
  expect([released, jobs.filter(({ index, release }) => release !== index * 10 * MS)]).toEqual([80, []]);
  // The old budget lasts for a few jobs, and the new one starts at the old deadline.
  expectTiming([skipped, jobs.filter(({ index }) => index >= 55).length]).toEqual([
    within(35, 60),
    within(15, 25),
  ]);
});

test('update() resolves when the shorter period holds', async () => {
  const loop = await startPeriodic(IDLE_JOB, { runtime: '5ms', period: '700ms' });
  await loop.update({ period: '10ms' });
  const [{ deadlineIn }, before] = [getBudget(loop.tid), loop.stats()];
  await delay(200);
  const { completed } = await loop.stop();
  // The thread gets its new deadline when it next wakes.
  expectTiming(deadlineIn).toBeLessThan(20 * MS);
  expectTiming(completed - before.completed).toBeGreaterThan(12);
});

test('setDeadline resolves when a larger runtime holds', async () => {
  await setDeadline(0, { runtime: '15ms', period: '500ms' });
  const reservation = await setDeadline(0, { runtime: '250ms', period: '500ms' });
  const took = await timeOf(() => work(50));
  await reservation.release();
  expectTiming(took).toBeLessThan(200);
});

test('so does setDeadline, on a throttled thread', async () => {
  const { tid } = await worker('spinning');
  await setDeadline(tid, { runtime: '20ms', period: '700ms' });
  await delay(50);
  const reservation = await setDeadline(tid, { runtime: '5ms', period: '10ms' });
  const { deadlineIn } = getBudget(tid);
  await reservation.release();
  expect(deadlineIn).toBeLessThan(50 * MS);
});
