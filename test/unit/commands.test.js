import { copyFileSync, readFileSync } from 'node:fs';
import { analyze, simulate } from 'sched-deadline';
import { parseTaskFile } from 'sched-deadline/formats';
import { expect, test } from 'vitest';
import { needTool, tempFolder } from '../support/needs.js';
import { CLI, cli, root, run } from '../support/processes.js';

const EXAMPLE = 'examples/tasks.yaml';
const SAVED = 'test/fixtures/files/run-v1.json';
const { tasks } = parseTaskFile(readFileSync(root + EXAMPLE));
const csv = (...rows) => ({ input: ['runtime_ms,deadline_ms,period_ms', ...rows].join('\n') });

test('--json prints what the API returns', () => {
  expect(JSON.parse(cli(['check', EXAMPLE, '--cpus', 2, '--json']).stdout)).toEqual(
    analyze(tasks, { cpus: 2 }),
  );
  const options = { cpus: 1, duration: '2s', tick: '4ms' };
  expect(
    JSON.parse(cli(['simulate', EXAMPLE, '--cpus', 1, '--duration', '2s', '--tick', '4ms', '--json']).stdout),
  ).toEqual(simulate(tasks, options));
});

test.each([
  [0, 'admitted. .*schedulable, by QPA', ['5,10,10']],
  [1, 'refused.*Deadlines: schedulable', ['10,10,10']],
  [1, 'admitted. .*unschedulable. Released together', ['3,4,100', '3,4,100']],
])('check exits with %i for %s', (status, text, rows) => {
  expect(cli(['check', '--cpus', 1], csv(...rows))).toMatchObject({
    status,
    stdout: expect.stringMatching(new RegExp(text, 's')),
  });
});

test("check's evidence replays in simulate", () => {
  const replay = tempFolder().file('miss.yaml');
  expect(
    cli(['check', '-', '--cpus', 2, '--replay', replay, '--timeline'], csv('10,10,10', '1,9,9', '1,9,9'))
      .stdout,
  ).toMatch(/task1 +model +\|.*!/);
  expect(JSON.parse(cli(['simulate', replay, '--json']).stdout).tasks[0].missed).toBeGreaterThan(0);
});

test('a run saved on another machine is compared and reported', () => {
  const { file } = tempFolder();
  expect(cli(['compare', SAVED, '--trace', file('trace.json')])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('The kernel agrees'),
  });
  expect(
    JSON.parse(readFileSync(file('trace.json'))).traceEvents.some(
      (event) => event.pid === 2 && event.ph === 'X',
    ),
  ).toBe(true);
  expect(cli(['compare', SAVED, '--cpus', 1]).status).toBe(1);
  cli(['simulate', SAVED, '--save', file('model.json')]);
  expect(JSON.parse(cli(['compare', file('model.json'), SAVED, '--json']).stdout).agrees).toBe(true);
  expect(
    cli(['report', '--html', file('report.html')], { input: readFileSync(root + SAVED) }).stdout,
  ).toContain('On the kernel');
  expect(readFileSync(file('report.html'), 'utf8')).toContain('<canvas');
});

test('suggest sizes tasks that have only work, and its output passes check', () => {
  const input = 'name,work_ms,period_ms\na,8,20\nb,2,50';
  expect(cli(['suggest', '--tick', 0], { input }).stderr).toBe('');
  expect(cli(['suggest', '--tick', '4ms'], { input })).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/a +10ms +20ms +20ms.*1 CPU/s),
    stderr: expect.stringContaining('tick'),
  });
  expect(cli(['check'], { input: cli(['suggest', '--to', 'yaml'], { input }).stdout }).status).toBe(0);
  expect(cli(['suggest', '--cpus', 1], csv('6,10,10', '6,10,10')).status).toBe(1);
});

test('convert goes through every format and back', () => {
  const through = ['csv', 'yaml', 'json'].reduce(
    (input, to) => cli(['convert', '--to', to], { input }).stdout,
    readFileSync(root + EXAMPLE),
  );
  expect(parseTaskFile(through).tasks).toEqual(tasks);
});

test.each([
  [[], 'Usage'],
  [['chekc'], 'Did you mean check'],
  [['check', 'missing.yaml'], 'no such file'],
  [['check', 'examples'], 'directory'],
  [['check', '/dev/zero'], '4 MiB'],
  [['check', EXAMPLE, '--cpus', 'two'], "cpus is 'two'"],
  [['simulate', EXAMPLE, '--duration', 5], 'needs a unit'],
  [['simulate', EXAMPLE, '--html', '/no/such/folder/r.html'], 'Cannot write'],
  [['measure', EXAMPLE, '--cpus', 999], 'Leave it out'],
  [['report', EXAMPLE], 'not a saved run'],
  [['get', 0], 'whole number from 1'],
  [['set', 2 ** 32, '--runtime', '1ms', '--period', '10ms'], 'thread id'],
  [['run', '--runtime', 2, '--period', 10, '--', 'true'], "'2ms'"],
])('%j is bad usage', (args, message) => {
  expect(cli(args)).toMatchObject({ status: 2, stdout: '', stderr: expect.stringContaining(message) });
});

test('an output never overwrites the input', () => {
  const copy = tempFolder().file('tasks.yaml');
  copyFileSync(root + EXAMPLE, copy);
  expect(cli(['convert', copy, '-o', copy]).status).toBe(2);
  expect(readFileSync(copy)).toEqual(readFileSync(root + EXAMPLE));
});

test('names stay text on a terminal, and a closed pipe is no crash', () => {
  const input = JSON.stringify([{ name: '\x1b[2J\x9b%s', runtime: '1ms', period: '10ms', work: '2ms' }]);
  for (const args of [
    ['check'],
    ['simulate', '--timeline'],
    ['suggest'],
    ['check', '--json'],
    ['convert', '--to', 'yaml'],
  ]) {
    const { stdout, stderr } = cli(args, { input });
    expect(stdout).toContain('%s');
    expect([...(stdout + stderr)].filter((char) => '\x1b\x9b'.includes(char))).toEqual([]);
  }
  const many = csv(...Array(2000).fill('1,1000,1000'));
  expect(run(['sh', '-c', '"$@" | head -c 1', 'sh', ...CLI, 'simulate', '--json'], many)).toMatchObject({
    stdout: '{',
    stderr: '',
  });
});

test('long work shows progress on a terminal, and only there', (context) => {
  needTool(context, 'script');
  const args = ['simulate', EXAMPLE, '--cpus', 2, '--duration', '40h'];
  expect(cli(args).stderr).toBe('');
  expect(
    run(['script', '-qec', [...CLI, ...args].map((word) => `'${word}'`).join(' '), '/dev/null']).stdout,
  ).toMatch(/Simulating .* \d+%/);
});

const checkTable = (input, ...flags) => cli(['check', '--cpus', 1, '--unit', 'ms', ...flags], { input });

test('the verdict says what was read as what, names the numbers that were left out, and --column reads them', () => {
  const table = 'Task,C,T,D_rel,PE,owner\na,3,10,4,1,x\nb,3,10,4,2,y';
  expect(checkTable(table).stdout).toMatch(
    /schedulable.*\nNote: The numbers under 'D_rel', 'PE' were left out.*\nRead 'Task' as name, 'C' as runtime \(ms\), 'T' as period \(ms\)/,
  );
  const { warnings, columns } = JSON.parse(checkTable(table, '--json').stdout);
  expect(warnings).toEqual([expect.stringContaining("'D_rel', 'PE'")]);
  expect(columns).toContainEqual({ header: 'D_rel', field: null });
  const model = cli(['simulate', '--unit', 'ms', '--json'], { input: 'Q,WCET,T,work\n4,3,10,1' });
  expect(JSON.parse(model.stdout).warnings).toEqual([expect.stringContaining("under 'Q' were left out")]);
  const settled = checkTable(table, '--column', 'D_rel=deadline', '--column', 'PE=ignore', '--json');
  expect(JSON.parse(settled.stdout)).toMatchObject({ verdict: 'unschedulable', warnings: [] });
  expect(checkTable(table, '--column', 'D_rel')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('HEADER=FIELD'),
  });
});

test.each([
  [['check'], 'warnings'],
  [['simulate'], 'warnings'],
  [['suggest'], 'warnings'],
  [['suggest', '--partition'], 'warnings'],
  [['compare', '-', SAVED], 'notes'],
])("%j has the reader's warnings in its JSON", (args, key) => {
  const named = JSON.parse(readFileSync(root + SAVED)).input.map((task) => ({
    ...task,
    period: '1s',
    PE: 1,
  }));
  const { stdout } = cli([...args, '--json'], { input: JSON.stringify(named) });
  expect(JSON.parse(stdout)[key]).toEqual(
    expect.arrayContaining([expect.stringContaining('runtime is read as'), expect.stringContaining("'PE'")]),
  );
});

test.each(['check', 'simulate'])("%s has the reader's warnings in its page", (command) =>
  expect(cli([command, '--html', '-'], { input: '- { runtime: 7000, period: 10ms }' }).stdout).toMatch(
    /<li>stdin:1: tasks\[0\].runtime is read as 7 µs/,
  ),
);

test('convert says which numbers it leaves out', () =>
  expect(cli(['convert', '--unit', 'ms'], { input: 'C,T,PE\n1,10,2' }).stderr).toContain("under 'PE'"));

test('a verdict says that it does not rely on offsets', () => {
  expect(checkTable('C,D,T,O\n3,4,10,0\n3,4,10,5').stdout).toMatch(
    /unschedulable.*offsets are not relied on/s,
  );
});

test("a refusal quotes the user's own number and unit", () => {
  const { stdout } = checkTable('Task,C,T\na,0.001,5');
  expect(stdout).toContain("runtime is '0.001ms', but the kernel's minimum");
  expect(stdout).not.toContain('Numbers are nanoseconds');
});

test("check's page leads with its verdict, even if the schedule that it draws has no miss", () => {
  const { stdout } = cli(['check', 'examples/dhall.yaml', '--duration', '50ms', '--html', '-']);
  expect(stdout).toMatch(/<header class="amiss">\n<h1>Deadlines: unschedulable/);
  expect(stdout).toContain('at 100 ms.</h1>\n<p>The schedule below ends at 50 ms, before that miss.');
  expect(cli(['check', 'examples/dhall.yaml', '--html', '-']).stdout).not.toContain('The schedule below');
});

test('an output never overwrites the file that is standard input', () => {
  const file = tempFolder().file('t.yaml');
  copyFileSync(root + EXAMPLE, file);
  const { status, stderr } = run(['sh', '-c', '"$@" simulate --html "$0" <"$0"', file, ...CLI]);
  expect([status, stderr]).toEqual([2, expect.stringContaining('is the input file')]);
  expect(readFileSync(file)).toEqual(readFileSync(root + EXAMPLE));
});

test('standard input is no input of compare while it has a file', () => {
  const { file } = tempFolder();
  const [saved, page] = [file('run.json'), file('page.html')];
  copyFileSync(`${root}test/fixtures/files/run-v1.json`, saved);
  copyFileSync(saved, page);
  const { stderr } = run(['sh', '-c', '"$@" --html "$0" <"$0"', page, ...CLI, 'compare', saved]);
  expect([stderr, readFileSync(page, 'utf8')]).toEqual(['', expect.stringMatching(/^<!doctype/i)]);
});

test('the miss of a job that is unfinished at the end is drawn', () => {
  const input = '- { runtime: 1ms, period: 10ms, work: 100ms, offset: 2ms }';
  const simulated = (...flags) =>
    cli(['simulate', '--cpus', 1, '--duration', '35ms', ...flags], { input }).stdout;
  expect(simulated('--html', '-')).toContain('"misses":[12000000]');
  expect(simulated('--timeline')).toMatch(/\|.*!.*\|/);
});
