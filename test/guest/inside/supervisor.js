// Emulated time means little, so these assert states, totals and long-run shares.
import assert from 'node:assert/strict';
import { text } from 'node:stream/consumers';
import { beforeEach, describe, test } from 'node:test';
import { setTimeout as delay } from 'node:timers/promises';
import { getAttr, Policy, reserveEventLoop } from 'sched-deadline';
import { raised } from '../../support/own-threads.js';
import { evaluate, programFile, script, start } from '../../support/processes.js';
import { makeTrips } from '../../support/trips.js';
import { assertNoLeak, eventually, succeed, totals } from './support.js';

/** Under a limit of 0.2. */
const MOST_SHARE = 0.26;

describe('the supervisor', () => {
  let before;
  // Not at once, since the tests of an earlier file are running then.
  beforeEach(() => {
    before = totals();
  });

  test('it lets a saturated thread out, brings it back, boosts the pool, and leaves nothing behind', async (context) => {
    // On a slow host, merely polling makes this a heavy server, which would stay ordinary but for its minRuntime.
    const reservation = await reserveEventLoop({ minRuntime: '1ms', boostOtherThreads: false });
    context.after(() => reservation.release());
    const trips = () => reservation.usage().supervisor.trips;
    for (const end = Date.now() + 20_000; trips() === 0 && Date.now() < end; );
    assert.ok(trips() > 0);
    await eventually(() => raised().realTime, 8, 30_000);
    await reservation.release();
    await eventually(raised, { realTime: 0, nice: 0, reserved: 0 });
    await assertNoLeak(before);
  });

  test('trips leak nothing, in a process that is then killed', async () => {
    // How many trips fit in the time depends on the emulator.
    const { trips, hung } = await makeTrips(20, 'SIGKILL', 12);
    console.log(`It made ${trips} trips.`);
    assert.equal(hung, false);
    await delay(1000);
    await assertNoLeak(before);
  });

  test('in a crowded partition of an idle host, a saturated thread stays in the policy', async (context) => {
    succeed('sched-deadline partition create crowded --cpus 3');
    context.after(() => succeed('sched-deadline partition remove crowded'));
    const procs = succeed('find /sys/fs/cgroup -path "*crowded/cgroup.procs"').trim();
    const { trips, saturated } = evaluate(programFile('saturated-in-partition', procs));
    // A stall of the emulator can throttle it for long, which is another reason to leave.
    assert.ok(trips <= 3 && saturated > 0, JSON.stringify({ trips, saturated }));
  });

  test('a hung process whose cpuset is narrowed becomes ordinary, with one warning', async (context) => {
    const group = '/sys/fs/cgroup/narrowed';
    succeed(`echo +cpu +cpuset >/sys/fs/cgroup/cgroup.subtree_control; mkdir ${group}`);
    const hang = `await sd.reserveEventLoop(); console.log(); process.stdin.once('data', () => {
      for (const end = Date.now() + 60_000; Date.now() < end; ); });`;
    const program = start(script(hang), { stdio: 'pipe' });
    const warnings = text(program.stderr);
    context.after(async () => {
      await program.end();
      succeed(`rmdir ${group}; echo -cpu -cpuset >/sys/fs/cgroup/cgroup.subtree_control`);
    });
    await program.line();
    succeed(`echo ${program.pid} >${group}/cgroup.procs; echo 30000 100000 >${group}/cpu.max`);
    const policies = () =>
      succeed(`cut -d' ' -f41 /proc/${program.pid}/task/*/stat | sort -u | xargs`).trim();
    await eventually(() => getAttr(program.pid).policy, Policy.DEADLINE, 30_000);
    succeed(`echo 0-1 >${group}/cpuset.cpus`);
    program.stdin.write('\n');
    await eventually(policies, '0', 30_000);
    await delay(4000);
    await program.end();
    assert.equal((await warnings).match(/has lost its reservation.*cpuset/g)?.length, 1);
    await assertNoLeak(before);
  });

  test("a saturated loop and pool stay within the cpu.max of their cgroup's parent, which doctor shows", async (context) => {
    const parent = '/sys/fs/cgroup/limited';
    succeed(`echo +cpu >/sys/fs/cgroup/cgroup.subtree_control; mkdir -p ${parent}/app`);
    context.after(() =>
      succeed(`rmdir ${parent}/app ${parent}; echo -cpu >/sys/fs/cgroup/cgroup.subtree_control`),
    );
    // It moves once it has started, which under the limit would take a minute. A stall of the emulator can
    // keep the supervisor off for seconds, so like any timing the share is measured up to three times.
    const { shares, cpuLimit, state } = evaluate(programFile('saturated-under-limit', parent, MOST_SHARE));
    console.log(
      `Under a limit of 0.2 CPUs it used ${shares.map((it) => it.toFixed(3)).join(', then ')}, and was ${state}.`,
    );
    assert.equal(cpuLimit, 0.2);
    assert.ok(shares.at(-1) > 0.1 && shares.at(-1) < MOST_SHARE, String(shares));
    await assertNoLeak(before);
  });
});
