// The commands of docs/partitions.md, as they stand there.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { blocksOf } from '../../support/manual.js';
import { assertNoLeak, cgroupTree, shell, succeed, totals } from './support.js';

test('a set that misses goes from check to its partitions, and back to nothing', async () => {
  const [tree, before] = [cgroupTree(), totals()];
  succeed('mkdir /tmp/manual; cp -r examples /tmp/manual');
  const [check, ...rest] = blocksOf('partitions.md', 'sh').map((block) => `cd /tmp/manual\n${block}`);
  const verdict = shell(check);
  assert.equal(verdict.status, 1);
  assert.match(verdict.text, /admitted.*unschedulable.*suggest --partition/s);

  const [plan, create, measure, run, remove] = rest.map(succeed);
  for (const [command] of plan.matchAll(/sched-deadline partition create.*/g))
    assert.ok(rest[1].includes(command), command);
  assert.match(plan, /Deadlines: schedulable/);
  assert.match(create, /Every other process has lost.*cpu3 +3 +working/s);
  assert.match(measure, /control .* on CPU 3 +kernel/);
  assert.match(run, /Cpus_allowed_list:\s+3\n/);
  assert.match(remove, /has CPU 3 again/);
  assert.equal(cgroupTree(), tree);
  await assertNoLeak(before);
});
