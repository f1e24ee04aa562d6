import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { afterEach, describe, test } from 'node:test';
import { setTimeout as delay } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { clearDeadline, getDeadline, measure, setDeadline, setDeadlines } from 'sched-deadline';
import {
  cgroupWithCpus,
  createPartition,
  moveToCgroup,
  removePartition,
  reserveIn,
  runAsync,
} from '#internals';
import { assertNoLeak, cgroupTree, child, shell, succeed, TENTH, TENTH_UNITS, totals } from './support.js';

const create = (name, cpus) => runAsync(createPartition(name, cpus));
const remove = (name) => runAsync(removePartition(name));
const allowed = (pid) => /Cpus_allowed_list:\s*(.*)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1];

/** A sleeper that last ran on `cpu`, and is allowed on all. */
async function sleeperOn(context, cpu) {
  const sleeper = await child(context, 'read line', ['taskset', '-c', cpu]);
  succeed(`taskset -cp 0-3 ${sleeper.pid}`);
  return sleeper;
}

describe('partitions', () => {
  const [tree, before] = [cgroupTree(), totals()];
  /** The total of each CPU's root domain, when those have these sizes and hold these units. */
  const split = (sizes, units = [0, 0, 0, 0]) =>
    sizes.map((size, cpu) => (before[0] / 4) * size + units[cpu]);
  afterEach(async () => {
    assert.equal(cgroupTree(), tree);
    await assertNoLeak(before);
  });

  test('a sleeper is moved in and reserved there, and holds up the removal', async (context) => {
    const sleeper = await sleeperOn(context, 0);
    await create('rt', [2, 3]);
    assert.equal(allowed(sleeper.pid), '0-1');
    await reserveIn('rt', sleeper.pid, TENTH, {});
    assert.deepEqual(
      [allowed(sleeper.pid), totals()],
      ['2-3', split([2, 2, 2, 2], [0, 0, TENTH_UNITS, TENTH_UNITS])],
    );
    await assert.rejects(remove('rt'), /in use by 1 thread/);
    await clearDeadline(sleeper.pid);
    await sleeper.end();
    await remove('rt');
  });

  test('a refused reservation moves the process back, and a reserved one is not moved', async (context) => {
    const { pid } = await child(context);
    await create('rt', [3]);
    await assert.rejects(reserveIn('rt', pid, { runtime: '99ms', period: '100ms' }, {}), {
      reason: 'bandwidth',
    });
    assert.equal(allowed(pid), '0-2');
    await setDeadline(pid, TENTH);
    await assert.rejects(reserveIn('rt', pid, TENTH, {}), /Release it first/);
    await clearDeadline(pid);
    await remove('rt');
  });

  test('a CPU that a service deeper in the tree names is refused', async () => {
    const service = '/sys/fs/cgroup/system.slice/db.service';
    succeed(
      `mkdir -p ${service}; cd /sys/fs/cgroup; echo +cpuset >cgroup.subtree_control; echo +cpuset >system.slice/cgroup.subtree_control; echo 3 >${service}/cpuset.cpus`,
    );
    await assert.rejects(create('rt', [3]), /db.service already has CPU 3/);
    assert.equal(succeed(`cat ${service}/cpuset.cpus.effective`), '3\n');
    succeed(`rmdir ${service}; cd /sys/fs/cgroup; rmdir system.slice; echo -cpuset >cgroup.subtree_control`);
  });

  test('a reserved sleeper on a CPU that is taken stays counted with the rest', async (context) => {
    const { pid } = await sleeperOn(context, 3);
    await setDeadline(pid, TENTH);
    await create('rt', [3]);
    assert.deepEqual(totals(), split([3, 3, 3, 1], [TENTH_UNITS, TENTH_UNITS, TENTH_UNITS, 0]));
    await remove('rt');
    assert.equal((await getDeadline(pid)).runtime, 10e6);
    await clearDeadline(pid);
  });

  test('bandwidth that is still on its way back does not corrupt the totals', async () => {
    const burn = 'i=0; while [ $i -lt 3000 ]; do i=$((i+1)); done';
    const exitReserved = () => succeed(`chrt -d -T 300000000 -P 3000000000 0 sh -c '${burn}'`);
    exitReserved();
    assert.notDeepEqual(totals(), before);
    await create('rt', [3]);
    await delay(3000);
    assert.deepEqual(totals(), split([3, 3, 3, 1]));
    await remove('rt');
  });

  test('each refusal gives its reason, and changes nothing', async (context) => {
    await assert.rejects(create('all', [0, 1, 2, 3]), /no CPU for the rest/);
    await assert.rejects(create('far', [7]), /no CPU 7 online/);
    await assert.rejects(create('../etc', [3]), /not a path/);
    await assert.rejects(remove('none'), /no partition 'none'/);

    const pids = [(await child(context)).pid, (await child(context)).pid];
    const group = await setDeadlines(pids.map((pid) => ({ pid, runtime: '60ms', period: '100ms' })));
    await assert.rejects(create('large', [1, 2, 3]), /hold 120.0% of a CPU/);
    await group.release();

    await create('first', [3]);
    await assert.rejects(create('second', [2, 3]), /already has CPU 3/);
    await assert.rejects(create('first', [2]), /already/);
    await remove('first');

    const under = (mount) =>
      shell(`unshare -m sh -c '${mount} /sys/fs/cgroup; sched-deadline partition create a --cpus 3'`);
    assert.match(under('mount -o remount,bind,ro').text, /read-only/);
    assert.match(under('mount -t tmpfs none').text, /need cgroup v2/);
  });

  test('a failure half-way is undone', async () => {
    writeFileSync('/sys/fs/cgroup/cgroup.max.descendants', '1');
    await assert.rejects(create('rt', [3]), /refused to make/);
    writeFileSync('/sys/fs/cgroup/cgroup.max.descendants', 'max');
  });

  test('measure runs each task in its root domain, or says how to make them', async () => {
    const tasks = [[3], [1, 2], undefined].map((affinity) => ({
      runtime: '50ms',
      period: '200ms',
      work: '10ms',
      affinity,
    }));
    await assert.rejects(
      measure(tasks, { duration: '1s' }),
      /create cpu1 --cpus 1-2\n.*create cpu3 --cpus 3\n/,
    );
    await create('a', [3]);
    await create('b', [1, 2]);
    const run = await measure(tasks, { duration: '2s', trace: true });
    const used = run.tasks.map(({ slices }) => [...new Set(slices.map(({ cpu }) => cpu))].join());
    assert.match(`${run.cpus} ${used.join(' ')}`, /^4 3 [12,]+ 0$/);
    await remove('a');
    await remove('b');
  });

  test('a Worker that has ended leaves no thread of ours in its partition', async () => {
    await create('rt', [3]);
    // This starts sd-probe, which is replaced by the first release that comes over a second later.
    await (await setDeadline(0, TENTH)).release();
    const worker = new Worker(
      `const { parentPort } = require('node:worker_threads');
      const { currentTid, setDeadline } = require('sched-deadline');
      parentPort.postMessage(currentTid());
      parentPort.once('message', async (params) => (await setDeadline(0, params)).release());`,
      { eval: true, execArgv: [] },
    );
    const [tid] = await once(worker, 'message');
    moveToCgroup(cgroupWithCpus([3]), tid, 'thread');
    await delay(1500);
    worker.postMessage(TENTH);
    await once(worker, 'exit');
    await remove('rt');
  });
});
