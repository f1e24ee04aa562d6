// /proc shows the state R from the start of a wake-up, before the thread is on a run queue. A thread that is moved to
// another CPU as it wakes, and is demoted just then, leaks its bandwidth. The emulator runs one CPU at a time, so here
// that moment lasts until the waker sleeps.
import { test } from 'node:test';
import { setTimeout as delay } from 'node:timers/promises';
import { inspectHost, Policy, setAttr, setDeadline } from 'sched-deadline';
import { trySetAffinity } from '#internals';
import { assertNoLeak, child, totals } from './support.js';

test('releasing a thread of another process while it is being woken leaks nothing', async (context) => {
  const before = totals();
  const sleeper = await child(
    context,
    'while read line; do i=0; while [ $((i+=1)) -lt 300 ]; do :; done; echo; done',
  );
  const wake = () => sleeper.stdin.write('\n') && sleeper.line();
  const [everyCpu] = (await inspectHost()).rootDomains;
  for (let round = 0; round < 6; round++) {
    // Both threads begin on CPU 0, and the sleeper has a zero-lag time ahead of it.
    for (const tid of [0, sleeper.pid]) trySetAffinity(tid, [0]);
    await wake();
    trySetAffinity(sleeper.pid, everyCpu);
    const reservation = await setDeadline(sleeper.pid, { runtime: '60ms', period: '2s' });
    await wake();
    await delay(20);
    // The kernel moves a waking thread away from a CPU on which an earlier deadline is running.
    trySetAffinity(0, everyCpu);
    setAttr(0, { policy: Policy.DEADLINE, flags: 1, runtime: '400ms', deadline: '500ms' });
    const answered = wake();
    const released = reservation.release();
    setAttr(0, { policy: Policy.OTHER });
    await Promise.all([
      answered,
      released.catch((error) => error.code === 'EAGAIN' || Promise.reject(error)),
    ]);
    await delay(500);
  }
  await assertNoLeak(before);
});
