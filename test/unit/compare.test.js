import { compare, simulate } from 'sched-deadline';
import { expect, test } from 'vitest';

const MS = 1e6;
const TASK = { name: 'a', runtime: '10ms', period: '50ms' };
const model = (tasks, cpus = 1) => simulate(tasks, { cpus, duration: '1s', trace: true });

test('a run agrees with itself, whatever the order of its tasks', () => {
  const run = model([TASK, { ...TASK, name: 'b', work: 'forever' }]);
  expect(compare(run, { ...run, tasks: run.tasks.toReversed() })).toMatchObject({
    agrees: true,
    tasks: [{ firstDivergence: null }, {}],
  });
});

test('each figure can fail by itself, and tolerances can be widened', () => {
  const failing = (a, b, options) => {
    const [task] = compare(model([a]), model([b]), options).tasks;
    return Object.keys(task).filter((key) => task[key]?.agrees === false);
  };
  expect(failing(TASK, { ...TASK, work: '8.9ms' })).toEqual(['cpuShare']);
  expect(failing(TASK, { ...TASK, work: '8.9ms' }, { share: 0.02 })).toEqual([]);
  expect(failing(TASK, { ...TASK, work: [{ run: '8ms' }, { sleep: '2ms' }] })).toEqual(['responseP50']);
  const listed = { ...TASK, runtime: '1ms', work: { samples: ['0.5ms', '0.5ms', '0.5ms', '1.1ms'] } };
  expect(failing({ ...listed, work: '0.5ms' }, listed)).toEqual(['missRatio']);
  expect(compare(model([{ ...TASK, runtime: '11ms', work: '8ms' }]), model([TASK])).agrees).toBe(false);
});

test('it finds the first job where they part', () => {
  const samples = ['8ms', '8ms', '8ms', '12ms'];
  const [task] = compare(model([TASK]), model([{ ...TASK, work: { samples } }])).tasks;
  expect(task.firstDivergence).toMatchObject({
    index: 3,
    release: 150 * MS,
    model: { finish: 158 * MS },
    measured: { finish: 202 * MS },
  });
  expect(task.misses[0]).toEqual({ index: 3, release: 150 * MS, lateness: 2 * MS, cause: 'overrun' });
});

test.each([
  ['interference', { start: 45, finish: 53 }, { others: [[0, 45]] }],
  [
    'interference',
    {
      start: 0,
      finish: 53,
      slices: [
        [0, 4],
        [49, 53],
      ],
    },
    { others: [[4, 49]] },
  ],
  ['late-wake-up', { start: 45, finish: 53 }, {}],
  ['stall', { start: 45, finish: 53 }, { stalls: [[1, 44]] }],
  ['stall', { start: 0, finish: 53 }, {}],
])(
  'a miss is put down to %s',
  (cause, { start, finish, slices = [[start, finish]] }, { others = [], stalls = [] }) => {
    const spans = (list) => list.map(([from, to]) => ({ start: from * MS, end: to * MS, cpu: 0 }));
    const predicted = model([TASK, { ...TASK, name: 'b' }]);
    const jobs = [{ index: 0, release: 0, start: start * MS, finish: finish * MS, cpuTime: 8 * MS }];
    const tasks = [
      { ...predicted.tasks[0], jobs, slices: spans(slices), events: [] },
      { ...predicted.tasks[1], slices: spans(others) },
    ];
    expect(compare(predicted, { ...predicted, tasks, stalls: spans(stalls) }).tasks[0].causes).toEqual({
      [cause]: 1,
    });
  },
);

test('runs of different tasks, and things that are no runs, are refused', () => {
  expect(() => compare(model([TASK]), model([{ ...TASK, name: 'z' }]))).toThrow(
    "measured run has no task 'a'",
  );
  expect(() => compare(model([TASK]), Promise.resolve())).toThrow('Await measure');
});
