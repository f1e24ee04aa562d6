// The addon's shared state, under ThreadSanitizer. The leak check after this file is the other half.
import { expect, test } from 'vitest';
import { needPrivilege, needTool } from '../support/needs.js';
import { compile, run } from '../support/processes.js';
import { expectTiming } from '../support/timing.js';

await needPrivilege();

test('the supervisor and its callers have no data race', (context) => {
  needTool(context, 'setarch');
  const program = compile(
    'test/support/stress-supervisor.cc',
    '-std=gnu++17',
    '-g',
    '-O1',
    '-fsanitize=thread',
  );
  // The sanitizer needs fixed addresses on kernels that randomise more bits than it expects.
  const { status, stdout, stderr } = run(['setarch', '--addr-no-randomize', program, 10]);
  expect(stderr.replace(/^SCHED-DEADLINE.*\n/gm, '')).toBe('');
  expect(status).toBe(0);
  const { trips, releases } = JSON.parse(stdout);
  expectTiming(trips).toBeGreaterThan(5);
  expectTiming(releases).toBeGreaterThan(5);
});
