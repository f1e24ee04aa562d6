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
  expect(warnings).toEqual([expect.stringMatching(/^f:3: The event 'run' repeats/)]);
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
  ['"t": { "policy": "SCHED_OTHER" }', /no task has "policy"/],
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
