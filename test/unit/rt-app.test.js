import { analyze, simulate } from 'sched-deadline';
import { formatTaskFile, parseTaskFile } from 'sched-deadline/formats';
import { expect, test } from 'vitest';

const MS = 1e6;
const RESERVED = '"dl-runtime": 5000, "dl-period": 10000';
const timer = (period = 10000, mode = 'relative') =>
  `"timer": { "ref": "unique", "period": ${period}, "mode": "${mode}" }`;
const read = (...threads) =>
  parseTaskFile(
    `{ /* lax */ "global": { "default_policy": "SCHED_DEADLINE", "duration": 2 },\n"tasks": {\n${threads.join(',\n')},\n} }`,
    { name: 'f' },
  );

test.each([
  [`"run": 3000, ${timer()}`, { work: 3 * MS }],
  [
    `"runtime_a": 1000, "sleep0": 2000, "run1": 500, ${timer(20000, 'absolute')}`,
    { work: [{ run: MS }, { sleep: 2 * MS }, { run: 0.5 * MS }], interval: 20 * MS, catchUp: true },
  ],
  [`"delay": 700, ${timer()}, "run": 3000`, { work: 3 * MS, offset: 10.7 * MS }],
  ['"run": 3000', { work: 'forever' }],
  ['"run": 3000, "yield": ""', { work: 3 * MS }],
  ['"loop": 4, "run": 3000', { work: 12 * MS, arrivals: [0] }],
  [`"loop": 3, "run": 3000, ${timer(15000, 'absolute')}`, { work: 3 * MS, arrivals: [0, 15 * MS, 30 * MS] }],
  [
    `"phases": { "light": { "loop": 2, "run": 1000, ${timer()} }, "heavy": { "run": 3000, ${timer()} } }`,
    { work: { samples: [MS, MS, 3 * MS] } },
  ],
])('%s', (events, jobs) => {
  expect(read(`"t": { ${RESERVED}, ${events} }`)).toEqual({
    format: 'rt-app',
    duration: 2e9,
    warnings: [],
    tasks: [{ name: 't', runtime: 5 * MS, deadline: 10 * MS, period: 10 * MS, ...jobs }],
  });
});

test('instances are copies, and one list of CPUs for all is the machine', () => {
  const { tasks, cpus } = read(`"t": { ${RESERVED}, "instance": 3, "cpus": [0, 1], "run": 1, ${timer()} }`);
  expect([tasks.map((task) => task.name), cpus]).toEqual([['t-0', 't-1', 't-2'], 2]);
});

test('repeated events are kept in order, with a warning', () => {
  const { tasks, warnings } = read(
    `"t": { ${RESERVED}, "run": 1000, "sleep": 1000, "run": 2000, ${timer()} }`,
  );
  expect(tasks[0].work).toEqual([{ run: MS }, { sleep: MS }, { run: 2 * MS }]);
  expect(warnings).toEqual([expect.stringMatching(/^f:3: 'run' repeats/)]);
});

test.each([
  ['"u": { "dl-runtime": 5000, "run": 1 }', 'asks for a whole CPU'],
  ['"u": { "policy": "SCHED_OTHER", "dl-runtime": 5000 }', 'only a time slice'],
  ['"u": { "policy": "SCHED_FIFO", "run": 1 }', 'is a SCHED_FIFO thread, and is left out'],
  [`"u": { ${RESERVED}, "lock0": "m", "run": 1 }`, "'lock0' of 'u' is outside the model"],
  [`"u": { ${RESERVED}, "suspend", "run": 1 }`, "'suspend' of 'u' is outside the model"],
  [`"u": { ${RESERVED}, "dl-dedline": 9, "run": 1 }`, "Did you mean 'dl-deadline'?"],
  [`"u": { ${RESERVED}, "run": 1000, "sleep": 9000 }`, 'released every 10ms'],
  [
    `"u": { ${RESERVED}, "instance": 2, "run": 1, "timer": { "ref": "tick", "period": 9 } }`,
    "'tick' is shared",
  ],
])('%s gives a warning', (thread, warning) => {
  const { warnings } = read(`"t": { ${RESERVED}, "run": 1 }`, thread);
  expect(warnings).toEqual([expect.stringContaining(warning)]);
  expect(warnings[0]).toMatch(/^f:4: /);
});

test.each([
  ['"t": { "dl-runtime": "5ms" }', /f:3: 'dl-runtime' is '5ms'.*microseconds/],
  ['"t": { "run": 1 }', /no dl-runtime/],
  ['"t": { "policy": "SCHED_DEADLIN" }', /Did you mean 'SCHED_DEADLINE'/],
  ['"t": { "dl-runtime": 5000, "dl-period": 1000, "run": 1 }', /f:3: .*at most the deadline/],
  ['"t": { "policy": "SCHED_OTHER" }', /No task .* has "policy"/],
])('%s is refused', (thread, message) => expect(() => read(thread)).toThrow(message));

test('the export is explicit, and says what it loses', () => {
  const { text, warnings } = formatTaskFile(
    { tasks: [{ name: '../a', runtime: '5ms', period: '10ms', reclaim: true }] },
    'rt-app',
  );
  expect(JSON.parse(text)).toMatchObject({
    global: { duration: 5, log_basename: 'rt-app' },
    tasks: {
      '.._a': {
        policy: 'SCHED_DEADLINE',
        'dl-runtime': 5000,
        'dl-deadline': 10000,
        'dl-period': 10000,
        runtime0: 4000,
        timer: { ref: 'unique', period: 10000, mode: 'absolute' },
      },
    },
  });
  expect(warnings).toEqual([
    expect.stringContaining("written as '.._a'"),
    expect.stringContaining('reclaims'),
  ]);
});

const JOBS = `"run": 3000, ${timer()}`;
const only = (thread) => read(`"t": { ${thread} }`).tasks[0];

test.each([
  [
    `"a": { "sleep": 500000 }, "b": { "loop": 100, ${JOBS} }`,
    { work: 3 * MS, offset: 500 * MS, jobCount: 100 },
  ],
  [`"a": { "sleep": 500000 }, "b": { "loop": -1, ${JOBS} }`, { work: 3 * MS, offset: 500 * MS }],
  [`"a": { "loop": 100, ${JOBS} }, "b": { "sleep": 500000 }`, { work: 3 * MS, jobCount: 100 }],
  [
    `"a": { "loop": 2, ${JOBS} }, "b": { "sleep": 500000 }, "c": { ${JOBS} }`,
    { work: 3 * MS, arrivals: [0, 10 * MS, 520 * MS], catchUp: false },
  ],
  [
    `"a": { "run": 40000 }, "b": { "loop": 2, ${JOBS} }`,
    { work: { samples: [40 * MS, 3 * MS, 3 * MS] }, arrivals: [0, 40 * MS, 50 * MS], catchUp: false },
  ],
])('one-off phases keep their place: %s', (phases, jobs) => {
  const reservation = { name: 't', runtime: 5 * MS, deadline: 10 * MS, period: 10 * MS };
  expect(only(`${RESERVED}, "loop": 1, "phases": { ${phases} }`)).toEqual({ ...reservation, ...jobs });
});

test('work before an endless phase is done once', () => {
  const task = only(`${RESERVED}, "phases": { "a": { "run": 4000 }, "b": { "loop": -1, ${JOBS} } }`);
  expect([task.work.samples.slice(0, 3), task.arrivals.slice(0, 3)]).toEqual([
    [4 * MS, 3 * MS, 3 * MS],
    [0, 4 * MS, 14 * MS],
  ]);
});

test("each thread's CPUs count in the verdict", () => {
  const on = (name, cpus) =>
    `"${name}": { "dl-runtime": 6000, "dl-period": 10000, "cpus": ${cpus}, ${JOBS} }`;
  const { tasks, cpus } = read(on('a', '[0]'), on('b', '[0]'), on('c', '[1]'));
  expect(analyze(tasks, { cpus }).admission.problems).toEqual([
    expect.stringContaining('on CPU 0 ask for 120.0%'),
  ]);
  expect(() => read(on('a', '[0, 1]'), on('b', '[1]'))).toThrow('overlap');
  expect(() =>
    only(`${RESERVED}, "phases": { "a": { "cpus": [0], ${JOBS} }, "b": { "cpus": [1], ${JOBS} } }`),
  ).toThrow('changes its cpus');
});

test.each([
  [`${RESERVED}, "phases": { "a": { ${JOBS} }, "b": { "dl-runtime": 9000, ${JOBS} } }`, [9, 10, 10]],
  [
    `${RESERVED}, "phases": { "a": { ${JOBS} }, "b": { "dl-runtime": 12000, "dl-period": 15000, ${JOBS} } }`,
    [12, 15, 15],
  ],
  [
    `${RESERVED}, "phases": { "a": { ${JOBS} }, "b": { "dl-runtime": 1000, "dl-deadline": 6000, ${JOBS} } }`,
    [5, 6, 10],
  ],
  [
    `"policy": "SCHED_OTHER", "phases": { "a": { ${JOBS} }, "b": { "policy": "SCHED_DEADLINE", ${RESERVED}, ${JOBS} } }`,
    [5, 10, 10],
  ],
  [`"runtime": 2000, "period": 10000, "deadline": 8000, ${timer()}`, [2, 8, 10]],
  [`${RESERVED}, "deadline": 8000, ${JOBS}`, [5, 10, 10]],
])('the reservation of %s', (thread, expected) => {
  const { runtime, deadline, period } = only(thread);
  expect([runtime / MS, deadline / MS, period / MS]).toEqual(expected);
});

test('a count of jobs is kept as a count, there and back', () => {
  const { tasks } = read(`"t": { ${RESERVED}, "instance": 20, "loop": 60000, ${JOBS} }`);
  expect(tasks.map((task) => task.jobCount)).toEqual(Array(20).fill(60_000));
  const { text } = formatTaskFile({ tasks }, 'rt-app');
  expect(text.length).toBeLessThan(10_000);
  expect(parseTaskFile(text).tasks[0].jobCount).toBe(60_000);
  expect(simulate([{ ...tasks[0], jobCount: 17 }], { cpus: 1, duration: '1s' }).tasks[0]).toMatchObject({
    released: 17,
    completed: 17,
  });
});

test("rt-app's other keys are known", () => {
  const { warnings } = read(
    `"t": { ${RESERVED}, "util_min": 5, "taskgroup": "/a", "sem_wait": "s", ${JOBS} }`,
  );
  expect(warnings).toEqual([expect.stringContaining("'sem_wait' of 't' is outside the model")]);
});

const phases = (...list) =>
  `"t": { ${RESERVED}, "loop": 1, "phases": { ${list.map((it, at) => `"p${at}": { ${it} }`)} } }`;

test('with no timer, each yield ends a job', () => {
  const { tasks } = read(phases('"run": 500', '"loop": 100, "run": 1000, "yield": ""'));
  const [task] = simulate(tasks, { cpus: 1, duration: '2s' }).tasks;
  expect([task.completed, task.missed, task.response.max]).toEqual([100, 0, 1.5 * MS]);
});

test('two long phases are read', () => {
  const [task] = read(phases(...[1000, 2000].map((run) => `"loop": 60000, "run": ${run}, ${timer()}`))).tasks;
  expect([task.jobCount, task.work.samples[59_999], task.work.samples[60_000]]).toEqual([
    120_000,
    MS,
    2 * MS,
  ]);
});

test('phases that no one reservation covers are refused for that reason', () => {
  const reserved = (q, d, p) =>
    `"dl-runtime": ${q}, "dl-deadline": ${d}, "dl-period": ${p}, "run": 1, ${timer(p)}`;
  expect(() => read(phases(reserved(1000, 2000, 10_000), reserved(30_000, 100_000, 100_000)))).toThrow(
    /1000\/2000\/10000 us and 30000\/100000\/100000 us, and no one reservation covers them/,
  );
});

test('a thread that is pinned to every CPU shares them with one that is not pinned', () => {
  const { tasks } = read(
    `"a": { ${RESERVED}, "cpus": [0, 1], "run": 1, ${timer()} }`,
    `"b": { ${RESERVED}, "run": 1, ${timer()} }`,
  );
  const domainsOn = (cpus) => analyze(tasks, { cpus }).domains.map((it) => [it.cpus, it.tasks]);
  expect(domainsOn(2)).toEqual([
    [
      [0, 1],
      [0, 1],
    ],
  ]);
  expect(domainsOn(3)).toEqual([
    [[0, 1], [0]],
    [[2], [1]],
  ]);
});
