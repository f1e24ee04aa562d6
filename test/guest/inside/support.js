// For tests that run in a guest. They use node:test, since vitest would take minutes to start there,
// and they assert no timing.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { release } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { LONGEST_ZERO_LAG_MS } from '../../support/bandwidth.js';
import { start } from '../../support/processes.js';

// These tests change the machine's settings, so they refuse to run anywhere else.
assert.match(
  readFileSync('/proc/mounts', 'utf8'),
  /^project \/project 9p/m,
  'This is not a guest. Use npm run test:guest.',
);

writeFileSync('/tmp/sched-deadline', '#!/bin/sh\nexec node /project/dist/cli.js "$@"\n', {
  mode: 0o755,
});
process.env.PATH += ':/tmp';

export const UNIT = 2 ** 20;
export const HAS_FAIR_SERVER = !release().startsWith('6.1.');
/** What the kernel leaves of each CPU by default, in its units. */
export const FREE_PER_CPU = 996147 - (HAS_FAIR_SERVER ? 52428 : 0);
export const TENTH = { runtime: '10ms', period: '100ms' };
export const TENTH_UNITS = 104857;

export function shell(command) {
  const { status, stdout, stderr } = spawnSync('bash', ['-ec', command], { encoding: 'utf8' });
  return { status, text: stdout + stderr };
}

export function succeed(command) {
  const { status, text } = shell(command);
  assert.equal(status, 0, `${command}\n${text}`);
  return text;
}

/** The kernel's own total for each CPU's root domain. */
export function totals() {
  return [...readFileSync('/sys/kernel/debug/sched/debug', 'utf8').matchAll(/total_bw\s*: (-?\d+)/g)].map(
    (match) => Number(match[1]),
  );
}

export async function eventually(read, expected, longestWait = 10_000) {
  const end = Date.now() + longestWait;
  let actual = read();
  while (JSON.stringify(actual) !== JSON.stringify(expected) && Date.now() < end) {
    await delay(100);
    actual = read();
  }
  assert.deepEqual(actual, expected);
}

export const assertNoLeak = (totalsBefore) => eventually(totals, totalsBefore, LONGEST_ZERO_LAG_MS);

/** A child that lasts for the test. It has started, and does `code` until it is killed. */
export async function child(context, code = 'read line', prefix = []) {
  const started = start([...prefix, 'sh', '-c', `echo; ${code}`]);
  context.after(started.end);
  await started.line();
  await delay(200);
  return started;
}

export const cgroupTree = () =>
  succeed('cd /sys/fs/cgroup; find . -type d | sort; cat cgroup.subtree_control');
