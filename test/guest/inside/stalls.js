import assert from 'node:assert/strict';
import { test } from 'node:test';
import { evaluate, programFile } from '../../support/processes.js';
import { makeStalls, spreadLengths } from '../../support/stalls.js';
import { succeed } from './support.js';

// STALLS=20 gives the benchmark's figure.
test("a cgroup's CPU limit is told from a busy machine", (context) => {
  succeed('echo +cpu >/sys/fs/cgroup/cgroup.subtree_control; mkdir /sys/fs/cgroup/stalls');
  context.after(() =>
    succeed('rmdir /sys/fs/cgroup/stalls; echo -cpu >/sys/fs/cgroup/cgroup.subtree_control'),
  );
  const results = makeStalls(
    'cpu-limit',
    process.env.STALLS ? spreadLengths(Number(process.env.STALLS)) : [300, 400, 500],
  );
  const count = (key) => results.filter((result) => result[key]).length;
  console.log(
    `Of ${results.length} stalls, ${count('rightCause')} had the right cause, and ${count('rightLength')} the right length.`,
  );
  assert.ok(count('rightCause') > results.length / 2, JSON.stringify(results));
});

test('a stall over memory.high is put down to memory pressure', (context) => {
  const folder = '/sys/fs/cgroup/short';
  succeed(
    `echo +memory >/sys/fs/cgroup/cgroup.subtree_control; mkdir ${folder}; echo 20M >${folder}/memory.high`,
  );
  context.after(() => succeed(`rmdir ${folder}; echo -memory >/sys/fs/cgroup/cgroup.subtree_control`));
  const { message } = evaluate(programFile('over-memory-high', folder));
  assert.match(message, /memory pressure/);
});
