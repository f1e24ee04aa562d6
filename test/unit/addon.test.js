// These need no privilege. CI also runs them on a build with AddressSanitizer and UBSan.

import { once } from 'node:events';
import { readlinkSync } from 'node:fs';
import { constants } from 'node:os';
import { Worker } from 'node:worker_threads';
import { currentTid, getAttr } from 'sched-deadline';
import { expect, test } from 'vitest';
import { formatCpuList } from '../../lib/core/cpu-list.ts';
import { rootDomains } from '../../lib/linux/host/domains.ts';
import { addon } from '../../lib/linux/sys/addon.ts';
import { cpuTime, now, sleepUntil } from '../../lib/linux/sys/clock.ts';
import { CELL } from '../../lib/linux/sys/syscalls.ts';
import { root, run } from '../support/processes.js';

const native = addon();
const NO_THREAD = 2 ** 27;
const ADDON = JSON.stringify(`${root}build/internals.js`);

test('the thread id is the one in /proc, and errno reaches JavaScript', () => {
  expect(`${process.pid}/task/${currentTid()}`).toBe(readlinkSync('/proc/thread-self'));
  expect(getAttr(0)).toMatchObject({ policy: 0, priority: 0, deadline: 0 });
  expect(() => getAttr(NO_THREAD)).toThrow(
    expect.objectContaining({ code: 'ESRCH', reason: 'no-such-thread' }),
  );
  expect(cpuTime(NO_THREAD)).toBeNull();
  expect(cpuTime(2 ** 29)).toBeNull();
});

test('it compiles beside the declarations that glibc 2.41 adds', () => {
  const glibc =
    'struct sched_attr { int size; }; extern "C" int sched_setattr(int, sched_attr*, unsigned), sched_getattr(int, sched_attr*, unsigned, unsigned);';
  const compiled = run(['g++', '-fsyntax-only', '-xc++', '-I.', '-'], {
    input: `${glibc}\n#include "native/linux/sys.h"`,
  });
  expect(compiled).toMatchObject({ status: 0, stderr: '' });
});

test('a sleep lasts until its time, and takes no CPU time', () => {
  const [start, used] = [now(), cpuTime(0)];
  sleepUntil(start + 100e6);
  expect(now()).toBeGreaterThanOrEqual(start + 100e6);
  expect(cpuTime(0) - used).toBeLessThan(50e6);
  expect(Math.abs(Number(process.hrtime.bigint()) - native.originSeconds * 1e9 - now())).toBeLessThan(0.5e9);
  expect(native.yield()).toBe(0);
});

test('it loads in many workers, which share its records, and survives their termination', async () => {
  const code = `const native = require(${ADDON}).addon();
    native.postponeEntry({ tid: native.tid(), startTime: 1 }, 1e15);
    native.runQueueOffset();
    new native.SwitchRing().open(0, 4096);
    require('worker_threads').parentPort.postMessage(native.tid());
    for (const end = Date.now() + 20000; Date.now() < end; ) try { native.getAttr('bad'); } catch {}`;
  const workers = Array.from({ length: 6 }, () => new Worker(code, { eval: true }));
  const tids = await Promise.all(workers.map(async (worker) => (await once(worker, 'message'))[0]));
  await Promise.all(workers.map((worker) => worker.terminate()));
  expect(new Set(tids).size).toBe(6);
  expect(tids.map((tid) => native.state({ tid, startTime: 1 }).reenterAt)).toEqual(Array(6).fill(1e15 + 2e6));
  // A later thread with the same id has none of that.
  expect(native.state({ tid: tids[0], startTime: 2 })).toEqual({
    requests: '',
    isEnding: false,
    isOutOfPolicy: false,
    wasLost: false,
    freeAt: 0,
    reenterAt: 0,
  });
});

test('both languages have the same cells for struct sched_attr', () => {
  expect(CELL).toEqual(native.attrCells);
});

test('every argument of a wrong type or size is a TypeError', () => {
  const cells = new Float64Array(10);
  const detached = new Float64Array(10);
  structuredClone(detached, { transfer: [detached.buffer] });
  const anything = [undefined, null, {}, [], () => {}, Symbol('s'), 1n];
  const boosts = { boostThreadPool: false, boostV8Threads: false, boostOtherThreads: false };
  const reservation = { runtime: 1e6, deadline: 1e7, period: 1e7, flags: 1, maxRuntime: 0, ...boosts };
  const wrong = {
    id: [...anything, '1', -1, 1.5, Number.NaN, 2 ** 32, Number.POSITIVE_INFINITY],
    number: [...anything, '1'],
    cells: [...anything, 1, new Float64Array(0), new Int32Array(20), Buffer.alloc(80), detached],
    thread: [...anything, 1, { tid: 0, startTime: 1 }, { tid: NO_THREAD }],
    reservation: [...anything, 1, { ...reservation, runtime: -1 }, { ...reservation, period: '1' }],
    requests: [...anything, '', { before: '', after: 1 }],
    flag: [...anything, 1],
    text: [...anything, 1],
    words: [...anything, 'true', Buffer.alloc(0), Buffer.from('unterminated')],
  };
  const right = {
    id: NO_THREAD,
    number: 0,
    text: '',
    cells,
    reservation,
    thread: { tid: NO_THREAD, startTime: 1 },
    requests: { before: '', after: '' },
  };
  const ring = new native.SwitchRing();
  const signatures = [
    ...Object.entries({
      getAttr: 'id',
      setAttr: 'id cells',
      setScheduler: 'id id id',
      demote: 'id number',
      shrinkAndDemote: 'id number reservation',
      now: 'cells',
      sleepUntil: 'cells',
      cpuTime: 'id cells',
      set: 'thread reservation requests',
      setRequests: 'thread requests',
      end: 'thread text',
      continueEnding: 'thread',
      cancelEnding: 'thread',
      state: 'thread',
      postponeEntry: 'thread number',
      readSched: 'id',
      readJobs: 'id cells',
      countRecordings: 'flag',
      catchOverruns: 'flag',
      wakeThread: 'id',
      overruns: 'id',
      lockMemory: 'cells',
      keepOnExec: 'id',
      interrupt: 'id',
      exec: 'words',
    }).map(([name, kinds]) => [native, name, kinds]),
    [ring, 'open', 'id id'],
  ];
  for (const [owner, name, signature] of signatures) {
    const kinds = signature.split(' ');
    for (const [at, kind] of kinds.entries()) {
      for (const value of wrong[kind]) {
        expect(
          () => owner[name](...kinds.map((it, i) => (i === at ? value : right[it]))),
          `${name} ${at}`,
        ).toThrow(TypeError);
      }
    }
  }
  for (const value of [Number.NaN, -2, 0.5, 1e300]) {
    expect(() => native.setAttr(NO_THREAD, cells.fill(value))).toThrow(TypeError);
    expect(() => native.sleepUntil(cells)).toThrow(TypeError);
  }
  expect(() => native.setAttr(NO_THREAD, new Float64Array(9))).toThrow(TypeError);
  expect(() => ring.drain.call(new native.Timer())).toThrow(TypeError);
  expect(ring.drain()).toBeUndefined();
  expect(native.exec(Buffer.from('/no/such/program\0x\0'))).toBeLessThan(0);
});

test.each([
  ['nothing special', {}, ['0-7']],
  ['isolcpus', { '/sys/devices/system/cpu/isolated': '6-7' }, ['0-5', '6-7']],
  [
    'cgroup v2 partitions',
    {
      '/sys/fs/cgroup/a/cpuset.cpus.partition': 'member',
      '/sys/fs/cgroup/a/rt/cpuset.cpus.partition': 'root',
      '/sys/fs/cgroup/a/rt/cpuset.cpus.effective': '2-3',
      '/sys/fs/cgroup/b/cpuset.cpus.partition': 'root invalid (Cpu list in cpuset.cpus not exclusive)',
      '/sys/fs/cgroup/b/cpuset.cpus.effective': '4',
    },
    ['0-1,4-7', '2-3'],
  ],
  [
    'cgroup v1 sets',
    {
      '/sys/fs/cgroup/cpuset/cpuset.sched_load_balance': '0',
      '/sys/fs/cgroup/cpuset/a/cpuset.sched_load_balance': '1',
      '/sys/fs/cgroup/cpuset/a/cpuset.effective_cpus': '0-2',
      '/sys/fs/cgroup/cpuset/b/cpuset.sched_load_balance': '1',
      '/sys/fs/cgroup/cpuset/b/cpuset.effective_cpus': '2-4',
    },
    ['0-4', '5-7'],
  ],
])('root domains with %s', (_, more, expected) => {
  const files = { '/sys/devices/system/cpu/online': '0-7\n', ...more };
  const below = (folder) =>
    Object.keys(files).flatMap((path) => new RegExp(`^${folder}/([^/]+)/`).exec(path)?.[1] ?? []);
  const domains = rootDomains({
    read: (path) => files[path] ?? null,
    folders: (folder) => [...new Set(below(folder))],
  });
  expect(domains.map(formatCpuList)).toEqual(expected);
});

test('a change of requests that another thread has overtaken is refused', () => {
  const thread = { tid: NO_THREAD, startTime: 1 };
  expect(native.setRequests(thread, { before: '', after: 'first' })).toBe(0);
  expect(native.setRequests(thread, { before: '', after: 'second' })).toBe(-constants.errno.EAGAIN);
  expect(native.setRequests(thread, { before: 'first', after: '' })).toBe(0);
});
