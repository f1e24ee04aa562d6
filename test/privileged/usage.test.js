import { setTimeout as delay } from 'node:timers/promises';
import { DeadlineWorker, setDeadline, startPeriodic } from 'sched-deadline';
import { expect, test } from 'vitest';
import { needPrivilege } from '../support/needs.js';
import { BEHAVIOURS, child, MS, moduleOf } from '../support/threads.js';
import { expectTiming, within } from '../support/timing.js';

await needPrivilege();

const FIFTH = { runtime: '4ms', period: '20ms' };
const SPINNERS = {
  async 'a reservation of another process'() {
    const reservation = await setDeadline((await child('spinning')).pid, FIFTH);
    return [reservation, reservation.release];
  },
  async 'a DeadlineWorker'() {
    const worker = new DeadlineWorker(BEHAVIOURS.spinning, { eval: true, ...FIFTH });
    await worker.ready;
    return [worker, () => worker.terminate()];
  },
  async 'a loop'() {
    const loop = await startPeriodic(moduleOf(`export default () => { ${BEHAVIOURS.spinning} }`), FIFTH);
    return [loop, () => loop.terminate()];
  },
};

test.each(Object.keys(SPINNERS))(
  'usage() of %s shows a capped spinner running for a fifth, and waiting for the rest',
  async (kind) => {
    const [spinner, end] = await SPINNERS[kind]();
    await delay(500);
    const { elapsed, cpuTime, waitTime, share, reservedShare } = spinner.usage();
    await end();
    expect(reservedShare).toBe(0.2);
    expect(share).toEqual(cpuTime / elapsed);
    expect(elapsed).toBeGreaterThan(490 * MS);
    expect(spinner.usage()).toMatchObject({ reservedShare: 0, cpuTime: within(cpuTime, 1e12) });
    expectTiming([share, waitTime / elapsed]).toEqual([within(0.17, 0.23), within(0.7, 0.85)]);
  },
);

test('usage() does not wake the thread', async () => {
  const reservation = await setDeadline((await child()).pid, FIFTH);
  for (let call = 0; call < 100; call++) reservation.usage();
  const usage = reservation.usage();
  await reservation.release();
  expect(usage).toMatchObject({ status: 'reserved', reservedShare: 0.2 });
  expectTiming(usage).toMatchObject({ cpuTime: 0, waitTime: 0 });
});
