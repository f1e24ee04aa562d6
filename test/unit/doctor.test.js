// What doctor says of hosts other than this one.
import { expect, test } from 'vitest';
import { describeHost } from '../../lib/cli/commands/doctor.ts';
import { budgetEnforcement } from '../../lib/linux/host/defaults.ts';

const HOST = {
  kernel: '7.3.0',
  arch: 'x64',
  cpus: 64,
  tick: 4e6,
  free: 60.8,
  measured: true,
  unaccounted: 0,
  enforcement: 'unknown',
  refusal: null,
  threads: [],
  cpuLimit: null,
  periodLimits: { min: 1e5, max: 4e9 },
  rootDomains: [Array.from({ length: 64 }, (_, cpu) => cpu)],
};

test.each([
  ['6.1.0', null, 'assumed to be enforced at the tick'],
  ['7.3.0', null, 'assumed to be enforced at the tick'],
  ['7.3.0', 'HRTICK NO_HRTICK_DL\n', 'are enforced at the tick'],
  ['6.12.0', 'NO_HRTICK HRTICK_DL\n', 'are enforced exactly, by a timer'],
])('on Linux %s with the scheduler features %j, budgets are "%s"', (release, features, text) => {
  const enforcement = budgetEnforcement({ release, read: () => features });
  expect(describeHost({ ...HOST, enforcement })).toContain(text);
});

test('it speaks of a leak only when bandwidth is missing', () => {
  expect(describeHost(HOST)).not.toContain('leak');
  expect(describeHost({ ...HOST, unaccounted: 0.2 })).toMatch(/20.0% of a CPU is neither free.*has leaked/);
});

test('it says when the free bandwidth is assumed', () => {
  expect(describeHost(HOST)).toContain('60.80 of 64 CPUs (measured)');
  expect(describeHost({ ...HOST, measured: false })).toContain('assuming default settings');
});
