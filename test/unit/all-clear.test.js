// No verdict, headline or exit status says that all is well when it is not.
import { analyze, simulate } from 'sched-deadline';
import { formatTaskFile, parseTaskFile } from 'sched-deadline/formats';
import { renderHtml } from 'sched-deadline/report';
import { describe, expect, test } from 'vitest';
import { cli } from '../support/processes.js';

const MS = 1e6;
const on = (command, tasks, ...flags) =>
  cli([command, '--cpus', 1, ...flags], { input: JSON.stringify({ tasks }) });
const TOO_COSTLY = { name: 'mix', runtime: '700us', period: '2ms', work: '2.1ms' };
const FINE = { name: 'ui', runtime: '1ms', period: '10ms' };

describe('jobs that do not fit their reservation', () => {
  test.each([
    ['cost too much', TOO_COSTLY],
    ['come too often', { ...FINE, name: 'mix', work: '1ms', interval: '4ms' }],
    [
      'sleep past their deadline',
      { ...FINE, name: 'mix', work: [{ run: '100us' }, { sleep: '12ms' }, { run: '100us' }] },
    ],
    [
      'cost too much once in 3000',
      { ...FINE, name: 'mix', work: { samples: [...Array(2999).fill('500us'), '5ms'] } },
    ],
  ])('are unschedulable if they %s', (_, task) => {
    expect(analyze([FINE, task], { cpus: 1 })).toMatchObject({
      verdict: 'unschedulable',
      decidedBy: 'model',
      evidence: { kind: 'jobs', task: 'mix' },
    });
  });

  test('make check fail, with no advice to pin them', () => {
    const { status, stdout } = on('check', [TOO_COSTLY], '--cpus', 2, '--timeline');
    expect([status, stdout]).toEqual([
      1,
      expect.stringMatching(/^Deadlines: unschedulable. In the model, \d+ of the \d+ jobs of 'mix'/m),
    ]);
    expect(stdout).not.toContain('Pinned');
  });

  test("are named on the verdict's line if the model shows no miss", () => {
    const sleeper = { ...FINE, name: 'io', work: [{ run: '100us' }, { sleep: '1ms' }, { run: '100us' }] };
    expect(on('check', [FINE, sleeper])).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^Deadlines: schedulable.*does not cover the jobs of 'io'/m),
    });
  });

  test('change no verdict if they never end', () => {
    expect(analyze([FINE, { ...TOO_COSTLY, work: 'forever' }], { cpus: 1 })).toMatchObject({
      verdict: 'schedulable',
      uncovered: [],
    });
  });

  test('get one line for each kind of fault, however many there are', () => {
    const tasks = Array.from({ length: 50 }, (_, at) => ({
      name: `t${at}`,
      runtime: 100_001,
      period: '100ms',
      work: '200us',
    }));
    expect(analyze(tasks, { cpus: 1 }).warnings).toEqual([
      expect.stringMatching(/^'t0' needs.*49 more tasks/),
    ]);
    expect(formatTaskFile({ tasks }, 'rt-app').warnings).toEqual([
      expect.stringMatching(/rounded.*49 more tasks/),
    ]);
  });
});

test('response bounds on one CPU are exact', () => {
  const tasks = [
    [2, 10],
    [5, 20],
    [10, 40],
  ].map(([cost, period]) => ({ runtime: cost * MS, period: period * MS }));
  expect(analyze(tasks, { cpus: 1 }).tasks.map(({ responseBound }) => responseBound / MS)).toEqual([
    2, 7, 19,
  ]);
});

test.each([
  ['JSON', '[{ "wcet": "1ms", "period": "10ms", "sections": [[1, 1]] }]'],
  ['a nested key', '[{ "wcet": "1ms", "period": "10ms", "shared": { "lock": [1, 8] } }]'],
  ['CSV', 'wcet,period,frames\n1ms,10ms,"[1, 8]"'],
])('a list of numbers under an unknown key is refused, in %s', (_, text) => {
  expect(() => parseTaskFile(text)).toThrow('holds a list of numbers');
});

test.each([
  ['a column of zeros', 'wcet_ms,period_ms,deadline_ms\n1,10,0\n2,10,0', "--column 'deadline_ms=ignore'"],
  ['XML', '<?xml version="1.0"?>\n<tasks><task wcet="1" period="2"/></tasks>', 'This is XML'],
  ['a column with no header', 'name,,period_ms\na,1,10', 'Column 2 has no header'],
])('the message for %s names the cause and the way out', (_, text, advice) => {
  expect(() => parseTaskFile(text)).toThrow(advice);
});

test('so does that for CPUs that are numbered from 1', () => {
  const { tasks } = parseTaskFile('wcet_ms,period_ms,core\n1,10,Core_1\n1,10,Core_2');
  expect(() => analyze(tasks, { cpus: 2 })).toThrow('numbered from 1: raise cpus to 3');
  expect(analyze(tasks, { cpus: 3 }).verdict).toBe('schedulable');
});

test("a report's headline covers every run, and only counts above 0 are red", () => {
  const [bad, good] = [{ ...TOO_COSTLY, catchUp: true }, FINE].map((task) =>
    simulate([task], { cpus: 1, duration: '100ms' }),
  );
  const page = renderHtml([bad, good]);
  expect(page).toContain(`In the model over 2 runs, ${bad.tasks[0].missed} of 60 jobs missed a deadline`);
  expect(page.match(/(?<=<td class="missed">)\d+/g)).toEqual([String(bad.tasks[0].missed)]);
});

describe('--max-missed', () => {
  const SOMETIMES = { ...FINE, work: { samples: [...Array(49).fill('500us'), '1.2ms'] } };

  test.each([
    ['simulate', [], 0],
    ['simulate', ['--max-missed', '5%'], 0],
    ['simulate', ['--max-missed', '1%'], 1],
    ['simulate', ['--max-missed', '1%', '--json'], 1],
    ['simulate', ['--max-missed', '5%', '--duration', '100us'], 1],
    ['simulate', ['--max-missed', '5'], 2],
  ])('%s %j exits with %i', (command, flags, status) => {
    expect(on(command, [SOMETIMES], ...flags).status).toBe(status);
  });

  test('report judges a saved run, and names the task', () => {
    const input = on('simulate', [SOMETIMES], '--json').stdout;
    expect(cli(['report', '--max-missed', '0'], { input })).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/'ui' missed or skipped 6 of 300 jobs/),
    });
  });
});

describe('chrt', () => {
  test('takes -- before the command', () => {
    expect(cli(['chrt', '-o', 0, '--', 'echo', 'hi'])).toMatchObject({ status: 0, stdout: 'hi\n' });
  });

  test.each([
    [['-d', 0, 'true'], /Give -P, and -T/],
    [['-d', '-T', 2e7, '-P', 1e7, 0, 'true'], /: -T is/],
  ])('%j names its own flags', (args, message) => {
    expect(cli(['chrt', ...args])).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
  });

  test('gives an ordinary command a time slice, where the kernel has those', () => {
    const { status, stdout } = cli([
      'chrt',
      '-o',
      '-T',
      1_234_000,
      0,
      process.execPath,
      '-p',
      "require('sched-deadline').getAttr(0).runtime",
    ]);
    expect([status, stdout]).toEqual([0, expect.stringMatching(/^(1234000|0)\n/)]);
  });
});
