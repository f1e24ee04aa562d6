import fc from 'fast-check';
import { analyze, planPartitions, simulate, suggest } from 'sched-deadline';
import { formatTaskFile, parseRun, parseTaskFile } from 'sched-deadline/formats';
import { renderTable } from 'sched-deadline/report';
import { expect, test } from 'vitest';
import { expectedMachine, unreservedBandwidth } from '../../lib/linux/host/defaults.ts';
import { SEEDED } from '../support/arbitraries.js';
import { meetsDeadlines } from '../support/demand.js';
import { largeSet } from '../support/large-set.js';
import { cli } from '../support/processes.js';
import { randomSets } from '../support/random-sets.js';

const MS = 1e6;
const share = (percent, affinity) => ({
  runtime: percent * 1e5,
  deadline: 10 * MS,
  period: 10 * MS,
  work: percent * 1e5,
  affinity,
});

test('each root domain is admitted, judged and simulated by itself', () => {
  const tasks = [share(60, [2]), share(60), share(60, [2]), share(60)];
  const { admission, verdict, domains, evidence } = analyze(tasks, { cpus: 3 });
  expect(admission.problems).toEqual([expect.stringContaining('on CPU 2 ask for 120.0%')]);
  expect([verdict, evidence.capacity]).toEqual(['unschedulable', 10 * MS]);
  expect(domains).toMatchObject([
    { cpus: [0, 1], tasks: [1, 3], verdict: 'schedulable', admission: { admitted: true } },
    { cpus: [2], tasks: [0, 2], verdict: 'unschedulable' },
  ]);
  const run = simulate(tasks, { cpus: 3, duration: '1s', trace: true });
  expect(run.tasks.map(({ missed, skipped }) => missed + skipped > 0)).toEqual([true, false, true, false]);
  expect(run.tasks.map(({ slices }) => slices.every(({ cpu }) => cpu === 2))).toEqual([
    true,
    false,
    true,
    false,
  ]);
  expect(renderTable(parseRun(JSON.stringify(run)))).toContain('6ms/10ms/10ms on CPU 2');
  expect(suggest([share(60, [2]), share(60), share(60)]).cpus).toBe(3);
});

test('a miss that was found in one domain replays there', () => {
  const dhall = [{ runtime: '10ms', period: '10ms' }, ...Array(2).fill({ runtime: '1ms', period: '9ms' })];
  const { evidence } = analyze(
    dhall.map((task) => ({ ...task, affinity: [2, 3] })),
    { cpus: 4 },
  );
  expect(simulate(evidence.tasks, { cpus: 4, duration: evidence.duration }).tasks[0].missed).toBe(1);
});

test.each([
  [
    [
      [0, 1],
      [1, 2],
    ],
    'which overlap',
  ],
  [[[3]], 'need 4 CPUs, but cpus is 3'],
  [[[0], [1, 2], undefined], 'a CPU that no task names'],
  [[[]], 'a list of 1 or more'],
  [[[-1]], 'from 0 to 1023'],
])('the affinities %j are refused', (lists, message) => {
  const tasks = lists.map((affinity) => share(10, affinity));
  expect(() => analyze(tasks, { cpus: 3 })).toThrow(message);
  expect(() => simulate(tasks, { cpus: 3, duration: '1s' })).toThrow(message);
});

test.each(['json', 'yaml', 'csv', 'rt-app'])('%s keeps affinities', (format) => {
  const { text } = formatTaskFile({ tasks: [share(10, [3, 1]), share(10, [0]), share(10)] }, format);
  expect(parseTaskFile(text).tasks.map((task) => task.affinity)).toEqual([[1, 3], [0], undefined]);
});

test('every plan is admitted, proven, and confirmed by an independent check', () => {
  const sets = randomSets(200).filter(({ cpus }) => cpus > 1);
  const plans = sets.flatMap(({ tasks, cpus }) => {
    const plan = planPartitions(tasks, { cpus });
    if (!plan) return [];
    expect(plan.tasks).toMatchObject(tasks);
    expect(analyze(plan.tasks, { cpus })).toMatchObject({
      verdict: 'schedulable',
      admission: { admitted: true },
    });
    return [plan];
  });
  expect(plans.filter(({ tasks }) => !meetsDeadlines(tasks))).toEqual([]);
  expect(plans.length).toBeGreaterThan(0.7 * sets.length);
});

test('a plan is found whenever one of the assignments of a small set works', () => {
  const task = fc.tuple(
    fc.integer({ min: 1, max: 8 }),
    fc.integer({ min: 0, max: 6 }),
    fc.integer({ min: 1, max: 9 }),
  );
  const holds = (triples) => {
    const tasks = triples.map(([c, slack, rest]) => ({
      runtime: c * MS,
      deadline: (c + slack) * MS,
      period: (c + slack + rest) * MS,
    }));
    const assigned = (bits) => tasks.map((it, at) => ({ ...it, affinity: [(bits >> at) & 1] }));
    const exists = Array.from({ length: 2 ** tasks.length }, (_, bits) => assigned(bits)).some(
      meetsDeadlines,
    );
    return exists === (planPartitions(tasks, { cpus: 2 }) !== null);
  };
  fc.assert(fc.property(fc.array(task, { minLength: 2, maxLength: 6 }), holds), SEEDED);
});

test('a task above the limit of one CPU gets a domain of two, and a large set is planned', () => {
  expect(planPartitions([share(95), share(50)], { cpus: 3 }).tasks.map((task) => task.affinity)).toEqual([
    [1, 2],
    [0],
  ]);
  expect(planPartitions([share(95), share(50)], { cpus: 2 })).toBeNull();
  expect(planPartitions([share(95)], { cpus: 1, machine: { fairServer: 0 } }).tasks[0].affinity).toEqual([0]);
  expect(meetsDeadlines(planPartitions(largeSet(4096, 200), { cpus: 256 }).tasks)).toBe(true);
});

test('check says that a plan exists, and accepts the one that suggest gives', () => {
  expect(cli(['check', 'examples/dhall.yaml'])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('suggest --partition'),
  });
  const input = cli(['suggest', '--partition', 'examples/dhall.yaml', '--json']).stdout;
  expect(cli(['check'], { input })).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('On CPU 3: schedulable'),
  });
  expect(cli(['suggest', '--partition', 'examples/dhall.yaml', '--cpus', 1]).status).toBe(1);
});

const EXT = '/sys/kernel/sched_ext/state';
const SERVER = '/sys/kernel/debug/sched/fair_server/cpu0';

test.each([
  ['6.1.0-59-amd64', {}, 1.9],
  ['6.12.121+deb12-rt', { [EXT]: 'disabled\n' }, 1.8],
  ['6.18.9', { [`${SERVER}/runtime`]: '0\n', [`${SERVER}/period`]: '1000000000\n' }, 1.85],
  ['6.18.9', { '/sys/devices/system/cpu/cpu1/cpu_capacity': '512\n' }, 1.325],
  ['7.0.3', {}, 1.8],
  ['7.1.0', { [EXT]: 'disabled\n' }, 1.7],
  ['7.2.0', { [EXT]: 'disabled\n' }, 1.9],
  ['7.2.0', { [EXT]: 'enabled\n' }, 1.8],
])('Linux %s with %j leaves %d of two CPUs', (release, files, free) => {
  const kernel = { release, read: (path) => files[path] ?? null };
  expect(unreservedBandwidth([0, 1], expectedMachine([0, 1], kernel)) / 2 ** 20).toBeCloseTo(free, 4);
});
