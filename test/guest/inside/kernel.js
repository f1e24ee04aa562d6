import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { setTimeout as delay } from 'node:timers/promises';
import {
  analyze,
  DeadlineWorker,
  getDeadline,
  inspectHost,
  measure,
  setDeadline,
  setDeadlines,
  startTicker,
} from 'sched-deadline';
import {
  assertNoLeak,
  child,
  FREE_PER_CPU,
  HAS_FAIR_SERVER,
  shell,
  succeed,
  TENTH,
  TENTH_UNITS,
  totals,
  UNIT,
} from './support.js';

const plus = (before, units) => before.map((total) => total + units);

test('reserving and releasing move total_bw by exactly the bandwidth', async (context) => {
  const before = totals();
  const worker = new DeadlineWorker('setTimeout(() => {}, 300000)', {
    eval: true,
    ...TENTH,
    reserveAfterLoad: true,
  });
  await worker.ready;
  await worker.release();
  const tids = [0, worker.tid, (await child(context)).pid];
  const spinner = await child(context, 'while [ $((i+=1)) -lt 5000000 ]; do :; done');
  tids.push(spinner.pid);
  for (const tid of [...tids, ...tids, ...tids]) {
    const reservation = await setDeadline(tid, TENTH);
    assert.deepEqual(totals(), plus(before, TENTH_UNITS));
    await reservation.release();
    await assertNoLeak(before);
  }
  await spinner.end();
  await worker.terminate();
  const ticker = await startTicker(
    { runtime: 'auto', period: '100ms' },
    ({ index, stop }) => index > 3 && stop(),
  );
  assert.equal((await ticker.done).policy, 'SCHED_DEADLINE');
  await assertNoLeak(before);
});

test('doctor measures what the kernel has free, and an ordinary user estimates the same', () => {
  const doctor = (prefix) => JSON.parse(shell(`${prefix} sched-deadline doctor --json`).text);
  const [measured, estimated] = [
    doctor(''),
    doctor('setpriv --reuid=65534 --inh-caps=+dac_read_search --ambient-caps=+dac_read_search'),
  ];
  assert.deepEqual([measured.free * UNIT, measured.rootDomains], [4 * FREE_PER_CPU, [[0, 1, 2, 3]]]);
  assert.deepEqual([estimated.free, estimated.refusal.reason], [measured.free, 'capability']);
});

test('a narrow affinity is refused, and named', async (context) => {
  const { pid } = await child(context, 'read line', ['taskset', '-c', '1']);
  await assert.rejects(setDeadline(pid, TENTH), { code: 'EPERM', reason: 'affinity' });
});

test('a measurement is traced', async () => {
  const before = totals();
  const { tasks, warnings } = await measure([{ runtime: '50ms', period: '200ms', work: '10ms' }], {
    duration: '2s',
    trace: true,
  });
  assert.deepEqual([tasks[0].policy, warnings], ['SCHED_DEADLINE', []]);
  for (const records of ['jobs', 'slices']) assert.ok(tasks[0][records].length > 0, records);
  await assertNoLeak(before);
});

/** The kernel admits all that `analyze` does on this host, and not a nanosecond more. Returns the refusal. */
async function checkAdmission(context, expectedFree) {
  const { cpus, machine, free } = await inspectHost();
  assert.equal(free * UNIT, expectedFree);
  const pids = await Promise.all([0, 1, 2, 3].map(async () => (await child(context)).pid));
  const most = Math.ceil(((free % 1) + 1 / UNIT) * 1e8) - 1;
  const tasksWith = (runtime) => [
    ...Array(Math.floor(free)).fill({ runtime: 1e8, period: 1e8 }),
    { runtime, period: 1e8 },
  ];
  const reserve = (tasks) => setDeadlines(tasks.map((task, at) => ({ pid: pids[at], ...task })));
  assert.deepEqual(
    [most, most + 1].map((runtime) => analyze(tasksWith(runtime), { cpus, machine }).admission.admitted),
    [true, false],
  );
  await (await reserve(tasksWith(most))).release();
  const refusal = await reserve(tasksWith(most + 1)).catch((error) => error);
  assert.equal(refusal.reason, 'bandwidth');
  return refusal.message;
}

test("admission is exact, and a refusal gives this kernel's limit", async (context) => {
  assert.match(
    await checkAdmission(context, 4 * FREE_PER_CPU),
    HAS_FAIR_SERVER ? /may hold 360.0%/ : /may hold 380.0%/,
  );
});

test('after a leak, the refusal and doctor name it, and their repair works', async (context) => {
  const before = totals();
  const large = { runtime: '90ms', period: '100ms' };
  const pids = await Promise.all([0, 1, 2, 3].map(async () => (await child(context)).pid));
  for (const pid of pids.slice(2))
    succeed(`chrt -d -T 90000000 -P 100000000 -p 0 ${pid}; chrt -o -p 0 ${pid}`);
  const reserveThree = () => setDeadlines(pids.slice(0, 3).map((pid) => ({ pid, ...large })));
  const { message } = await reserveThree().catch((error) => error);
  const repair = /has leaked.*\n +(cat .*)/;
  assert.match(message, repair);
  assert.match(succeed('sched-deadline doctor'), /180.0% of a CPU is neither free nor held.*has leaked/);
  await delay(3000);
  succeed(repair.exec(message)[1]);
  // Linux 6.1 does not count again on a read. Linux 6.12 does, and leaves out its fair servers.
  assert.deepEqual(totals(), HAS_FAIR_SERVER ? [0, 0, 0, 0] : plus(before, 2 * 943718));
  assert.match(message, /take one CPU offline/);
  succeed('cd /sys/devices/system/cpu/cpu1; echo 0 >online; echo 1 >online');
  await assertNoLeak(before);
  assert.doesNotMatch(succeed('sched-deadline doctor'), /leak/);
  await (await reserveThree()).release();
});

if (HAS_FAIR_SERVER) {
  test('with the fair server off', async (context) => {
    const setServers = (runtime) =>
      succeed(`for cpu in /sys/kernel/debug/sched/fair_server/*; do echo ${runtime} >$cpu/runtime; done`);
    setServers(0);
    context.after(() => setServers(50_000_000));
    assert.match(await checkAdmission(context, 4 * 996147), /may hold 380.0%/);
  });
}

// These come last: Linux 6.12 drops its fair servers from the total when the limit is written.
function setLimit(context, microseconds) {
  writeFileSync('/proc/sys/kernel/sched_rt_runtime_us', microseconds);
  context.after(() => writeFileSync('/proc/sys/kernel/sched_rt_runtime_us', '950000'));
}

test('with a changed limit', async (context) => {
  setLimit(context, '600000');
  await checkAdmission(context, 4 * 629145 - totals()[0]);
});

test('with admission off', async (context) => {
  setLimit(context, '-1');
  const { cpus, machine, free } = await inspectHost();
  const tasks = Array(5).fill({ runtime: '100ms', period: '100ms' });
  assert.deepEqual([free, analyze(tasks, { cpus, machine }).admission.admitted], [null, true]);
  const pids = await Promise.all(tasks.map(async () => (await child(context)).pid));
  await (await setDeadlines(tasks.map((task, at) => ({ pid: pids[at], ...task })))).release();
  assert.equal(await getDeadline(pids[0]), null);
});
