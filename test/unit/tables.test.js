// Tables from courses and papers, and other files whose numbers have no unit.
import { analyze } from 'sched-deadline';
import { parseTaskFile } from 'sched-deadline/formats';
import { expect, test } from 'vitest';

const MS = 1e6;
const read = (text, options) => parseTaskFile(text, { name: 'f', ...options });
const TASK = { name: 'a', runtime: 3 * MS, deadline: 4 * MS, period: 10 * MS };

function failure(text, options) {
  try {
    return read(text, options);
  } catch (error) {
    return error;
  }
}

test.each([
  'Task,WCET,Deadline,Period',
  'Task,C,D,T',
  'τ,Cᵢ,Dᵢ,Tᵢ',
  'ID,C_i,D_i,T_i',
  'i,Ci,Di,Pi',
  '$\\tau_i$,$C_{i}$,$D_{k}$,$T_{min}$',
  'Thread,Budget,Relative deadline,Min inter-arrival time',
  'name,dl-runtime,dl-deadline,dl-period',
  'TASK ID,EXECUTION_TIME,REL_DEADLINE,TIME PERIOD',
  'Task,Worst-case execution time (WCET),Deadline (D),Period (T)',
  'Process,cost,deadline [ticks],period (time units)',
])('%s', (header) =>
  expect(read(`${header}\na,3,4,10`, { unit: 'ms' })).toEqual({ tasks: [TASK], format: 'csv', warnings: [] }),
);

test.each([
  'Task,WCET (ms),Deadline (ms),Period (ms)\na,3,4,10',
  'Task;C_i [µs];D (ms);Period T in s\na;3000;4;0,01',
  'Task,wcetMs,relative_deadline_us,Rate (Hz)\na,3,4000,100',
  'Task,C,D,T\n,ms,ms,ms\na,3,4,10',
  '- { Task: a, WCET: 3ms, D_ms: 4, T: 100Hz }',
  '{ "tasks": [{ "name": "a", "dl-runtime": "3ms", "deadline_us": 4000, "Period": "10ms" }] }',
])('%j has its own units, which come before the option', (text) => {
  for (const unit of [undefined, 's']) expect(read(text, { unit }).tasks).toEqual([TASK]);
});

test.each([
  ['Phase', '2', { offset: 2 * MS }],
  ['Core', 'core 1', { affinity: [1] }],
  ['Core', '1.0', { affinity: [1] }],
  ['CPUs', '0-1', { affinity: [0, 1] }],
  ['BCET', '1', {}],
  ['worker', 'w1', {}],
  ['Utilization', '0.3', {}],
  ['Jitter', '0', {}],
  ['Instances', '1', {}],
  ['ID', '7', {}],
  ['Phase', 'beta', {}],
  ['Rate', 'high', {}],
])('a further column %s, holding %s, needs no note', (title, cell, more) =>
  expect(read(`Task,C,D,T,${title}\na,3,4,10,${cell}`, { unit: 'ms' })).toMatchObject({
    tasks: [{ ...TASK, ...more }],
    warnings: [],
  }),
);

test.each(['Priority', 'P', 'CPU %', 'Rate', 'Rate (ms)'])(
  'the numbers under %s are left out with a note',
  (title) =>
    expect(read(`Task,C,D,T,${title}\na,3,4,10,30`, { unit: 'ms' })).toMatchObject({
      tasks: [TASK],
      warnings: [expect.stringContaining(`--column '${title}=FIELD'`)],
    }),
);

test('beside a budget, the WCET is the work; and a dash is an empty cell', () => {
  expect(read('WCET,Budget,D,T\n2,3,-,10', { unit: 'ms' }).tasks[0]).toMatchObject({
    work: 2 * MS,
    runtime: 3 * MS,
    deadline: 10 * MS,
  });
});

test('a table with no period says what was assumed', () => {
  const { tasks, warnings } = read('Task,C,D\na,3,4', { unit: 'ms' });
  expect(tasks).toEqual([{ name: 'a', runtime: 3 * MS, deadline: 4 * MS, period: 4 * MS }]);
  expect(warnings).toEqual([expect.stringContaining('taken to equal the deadline')]);
});

test('a relative deadline counts in the verdict', () => {
  const { tasks } = read('Task,Runtime (ms),Period (ms),Relative deadline (ms)\na,3,10,4\nb,3,10,4');
  expect(analyze(tasks, { cpus: 1 }).verdict).toBe('unschedulable');
});

test.each([
  'Absolute deadline',
  'hard_deadline',
  'WCET_HI',
  'Release jitter',
  'Blocking',
  'B_i',
  'Instances',
  'Dedline',
])('the column %s is refused, since it could change the verdict', (title) => {
  const { problems } = failure(`Task,C,T,${title}\na,3,10,2\nb,3,10,2`, { unit: 'ms' });
  expect(problems.map(({ message }) => message)).toEqual([
    expect.stringContaining(`f:1: The column '${title}'`),
  ]);
});

test('a cause is reported once, with the header as it was written, and with the warnings that explain it', () => {
  const messages = (text) => failure(text).problems.map(({ message }) => message);
  expect(messages('Task,C,D,T\na,3,4,10\nb,3,4,10')).toEqual(
    ['C', 'D', 'T'].map((it) => expect.stringMatching(`column '${it}' has numbers with no unit.*--unit`)),
  );
  const unnamed = 'Task,Load (ms),Period (ms)\na,3,10\nb,3,10';
  expect(messages(unnamed)).toEqual([expect.stringMatching(/No column gives the runtime.*'Load \(ms\)'/)]);
  expect(failure(unnamed).message).toMatch(/\nwarning: f:1: .*'Load \(ms\)' were left out/);
  expect(messages('- { period: 1ms }\n'.repeat(3))).toEqual([
    expect.stringMatching(/runtime is missing.*2 more tasks/),
  ]);
  expect(failure('{"tasks": {"t": {"dl-runtime": 5}}}').message).toContain('only a time slice');
});

test("rt-audit's YAML is read with a unit, and without one is never taken quietly for nanoseconds", () => {
  const audit = (runtime) =>
    `duration: 30\ntasks:\n  - { name: a, runtime: ${runtime}, deadline: 4000, period: 10000, work: [run: 1000] }`;
  expect(read(audit(3000), { unit: 'us' })).toMatchObject({
    duration: 30e9,
    tasks: [{ ...TASK, work: MS }],
    warnings: [expect.stringContaining('read as 30s')],
  });
  const offer = /--unit us, --unit ms or --unit s/;
  expect(read(audit(3000)).warnings).toEqual([expect.stringMatching(offer)]);
  expect(failure(audit(500)).message).toMatch(offer);
  expect(failure(audit(500), { unit: 'µ' }).message).toContain('must be ns, us, ms or s');
});

const IN_MS = { unit: 'ms' };

test.each([
  ['- { wcet: 4, frequency: 200 }', 'frequency'],
  ['- { wcet: 4, frequency: 200, deadline: 5 }', 'frequency'],
  ['[{ "wcet": 4, "rate": 200 }]', 'rate'],
  ['- { wcet: 4, rate: 200Hz }\n- { wcet: 4, rate: 200 }', 'rate'],
  ['Task,WCET,Rate\na,4,200Hz\nb,4,200', 'Rate'],
  ['WCET,Rate (/s)\n4,200', 'Rate (/s)'],
  ['WCET,Rate\nms,/s\n4,200', 'Rate (/s)'],
])('the bare rate of %j is refused, with the option that makes it Hz', (text, title) => {
  expect(failure(text, IN_MS).message).toContain(`--column '${title}=period (Hz)'`);
  expect(read(text, { ...IN_MS, columns: { [title]: 'period (Hz)' } }).tasks.at(-1).period).toBe(5 * MS);
});

test.each([
  '- { name: a, runtime: 3ms, deadline: 4ms, rate: 10ms }',
  '- { name: a, wcet_ms: 3, deadline_ms: 4, rate_ms: 10 }',
  'Task,C,D,Rate (ms)\na,3,4,10',
  'Task,C,D,Rate\n,ms,ms,Hz\na,3,4,100',
  'Task,C,D,Rate (kHz)\n,ms,ms,kHz\na,3,4,0.1',
  'Tasks:\n  - { name: a, C: 3, D: 4, T: 10 }',
  '{ "taskset": { "a": { "C": 3, "D": 4, "T": 10 } } }',
])('%j is read, with nothing to note', (text) =>
  expect(read(text, IN_MS)).toMatchObject({ tasks: [TASK], warnings: [] }),
);

test('a t of zeros beside a p is refused, with the option that settles it', () => {
  const table = 'task,t,c,d,p\nT1,0,2,4,20\nT2,0,3,5,20';
  expect(failure(table, IN_MS).message).toContain("--column 't=offset'");
  const { tasks } = read(table, { ...IN_MS, columns: { t: 'offset' } });
  expect(analyze(tasks, { cpus: 1 })).toMatchObject({ verdict: 'schedulable', utilization: 0.25 });
});

test('"min" is a minimum, and a suffix that may be a subscript must agree with the unit', () => {
  for (const title of ['Period_min', 'periodMin', 'Period min (ms)', 'T (min)'])
    expect(read(`Task,WCET,${title}\na,6,10`, IN_MS).tasks[0].period).toBe(10 * MS);
  expect(read('WCET (s),Period (min)\n6,10').tasks[0].period).toBe(600e9);
  expect(read('Q_s,T_s\n1,2').tasks[0].period).toBe(2e9);
  for (const header of ['Q_s,T_s', 'C,Period (min)', 'C,Period_h'])
    expect(failure(`${header}\n6,10`, IN_MS).message).toContain('is ambiguous, since --unit is ms');
  expect(failure('Task,WCET_min,T\na,6,10', IN_MS).message).toContain("has 'wcet' in its name");
  const columns = { Q_s: 'runtime', T_s: 'period' };
  expect(read('Q_s,T_s\n6,10', { ...IN_MS, columns }).tasks[0].period).toBe(10 * MS);
});

test.each([
  ['runtime: 6000, period: 10ms', 'runtime is read as 6 µs'],
  ['runtime: 6ms, period: 10ms, work: 8', 'work is read as 8 ns'],
  ['runtime: 6ms, period: 10ms, work: [run: 1ms, sleep: 2]', 'work[1].sleep is read as 2 ns'],
  ['runtime: 6ms, period: 10ms, offset: 0, jobCount: 3, affinity: [1]'],
  ['name: 5ms, runtime: 6000000, period: 10000000'],
])('a bare time beside times with units is warned of: %s', (fields, warning) =>
  expect(read(`- { ${fields} }`).warnings).toEqual(warning ? [expect.stringContaining(warning)] : []),
);

test('a probability is no deadline, and a task that is called T is no period', () => {
  expect(read('id,C,T,P_due\na,3,10,0.9', IN_MS).tasks[0].deadline).toBe(10 * MS);
  for (const rows of ['1,3,10\n2,3,10', 'T1,3,10\nT2,3,10']) {
    expect(failure(`Ti,ei,pi\n${rows}`, IN_MS).message).toContain("--column 'Ti=FIELD'");
    expect(read(`Ti,ei,pi\n${rows}`, { ...IN_MS, columns: { Ti: 'name' } }).tasks[1].period).toBe(10 * MS);
  }
  expect(read('T,C,P\n10,3,1\n20,3,2', IN_MS).tasks[1].period).toBe(20 * MS);
});

test.each([
  '- { id: 7, name: a, wcet: 3, deadline: 4, period: 10, priority: 1, bcet: 1, _comment: x }',
  '{ "_comment": "x", "tasks": { "a": { "runtime": 3, "deadline": 4, "period": 10, "__proto__": {} } } }',
  'lock_pages: true\nftrace: none\nsystem_overhead: 0.02\ntasks:\n  a: { runtime: 3, deadline: 4, period: 10 }',
  'Set one\nTask  WCET (ms) D  T\n  a   3   4 ms   10',
])('%j is read', (text) => expect(read(text, IN_MS).tasks).toEqual([TASK]));

test.each([
  ['Task C D T\na 3 10', 'This row has 3 cells, but the header has 4'],
  ['- { C: 3, T: 10, jitter: 2 }', 'tasks[0].jitter can change the verdict'],
  ['tasks:\n  a: { C: 3, T: 10 }\n  b: { C: 30, T: 10 }', 'f:3: tasks[1].runtime'],
])('%j is refused', (text, message) => expect(failure(text, IN_MS).message).toContain(message));

test('columns settles what the names do not', () => {
  const given = (text, columns) => failure(text, { ...IN_MS, columns });
  const all = { a: 'name', b: 'runtime (us)', 'x (s)': 'deadline', y: 'period', Jitter: 'ignore' };
  expect(given('a,b,x (s),y,Jitter\na,3000,0.004,10,1', all)).toMatchObject({ tasks: [TASK], warnings: [] });
  expect(given('Q,WCET,T\n3,2,10', { Q: 'runtime' }).tasks[0]).toMatchObject({
    runtime: 3 * MS,
    work: 2 * MS,
  });
  expect(given('C,Period,T\n3,7,10', { T: 'period' }).tasks[0].period).toBe(10 * MS);
  expect(given('C,T\n3,10', { D: 'deadline' }).message).toContain(
    "names 'D', but the file has only 'C', 'T'",
  );
  expect(given('C,T\n3,10', { T: 'perod' }).message).toContain("'perod', but must be ignore, or one of name");
});

test('any number of unknown columns is one warning', () => {
  const titles = Array.from({ length: 50_000 }, (_, at) => `x${at}`);
  expect(read(`C,T,${titles}\n3,10,${titles.map(() => 1)}`, IN_MS).warnings).toEqual([
    expect.stringContaining('and 49980 more'),
  ]);
});
