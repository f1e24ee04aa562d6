// Nothing that a command has worked out is lost, and one command's output is the next one's input.
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { analyze, compare, simulate, suggest } from 'sched-deadline';
import { renderHtml } from 'sched-deadline/report';
import { expect, test } from 'vitest';
import { largeSet } from '../support/large-set.js';
import { tempFolder } from '../support/needs.js';
import { CLI, cli, root, run } from '../support/processes.js';

const EXAMPLE = `${root}examples/tasks.yaml`;

test('simulate states the work that it assumed, and that the kernel would refuse the set', () => {
  const { stdout } = cli(['simulate', '--cpus', 1, '--unit', 'ms'], { input: 'C,T\n6,10\n6,10' });
  expect(stdout).toMatch(
    /none of 600 jobs missed a deadline, but the kernel would refuse.*120.0% of a CPU.*80% of its runtime/s,
  );
  const { warnings } = simulate([{ runtime: '1ms', period: '10ms', work: '1ms' }], {
    cpus: 1,
    duration: 5000,
  });
  expect(warnings).toEqual([expect.stringContaining('ends after 5 µs, before the first deadline')]);
});

test('bad work is bad input, and a fault of our own is neither that nor a verdict', () => {
  const input = 'tasks: [{ runtime: 1ms, period: 10ms, work: [] }]';
  expect(cli(['check'], { input })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('1 or more steps'),
  });
  expect(() =>
    simulate([{ runtime: 1e6, period: 1e7, work: Array(10_001).fill({ run: 1 }) }], {
      cpus: 1,
      duration: 1e9,
    }),
  ).toThrow('the limit is 10000');
  const broken = ['--import', 'data:text/javascript,Math.max = null'];
  expect(run([CLI[0], ...broken, CLI[1], 'check', EXAMPLE])).toMatchObject({
    status: 70,
    stderr: expect.stringContaining('internal error'),
  });
});

test.each([['convert'], ['check', '--json']])('%s fails if standard output cannot be written', (...words) => {
  expect(run(['sh', '-c', '"$@" >/dev/full', 'sh', ...CLI, ...words, EXAMPLE])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('ENOSPC'),
  });
});

test.each([
  [['--save', 'new/'], 'not a folder'],
  [['--save', 'x', '--html', './x'], 'Two outputs'],
  [['--save', '-', '--json'], 'standard output'],
  [['--html', '--timeline'], "missing before '--timeline'"],
])('measure %j is refused before it starts', (flags, message) => {
  const { folder } = tempFolder();
  expect(cli(['measure', EXAMPLE, '--duration', '1h', ...flags], { cwd: folder })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(message),
  });
  expect(readdirSync(folder)).toEqual([]);
});

test('when one output fails, the result is still shown and the others are written', () => {
  const html = tempFolder().file('report.html');
  const { status, stdout, stderr } = cli(['simulate', EXAMPLE, '--save', '/dev/full', '--html', html]);
  expect(status).toBe(2);
  expect(existsSync(html)).toBe(true);
  expect(stdout + stderr).toMatch(/In the model.*Cannot write '\/dev\/full'/s);
});

test.each([
  ['convert -o -', 'check', 'schedulable'],
  ['suggest --json', 'check', 'schedulable'],
  ['check --json', 'simulate', 'In the model'],
  ['simulate --save -', 'report', 'In the model'],
])('%s | %s', (first, second, said) => {
  const { folder } = tempFolder();
  const input = cli([...first.split(' '), EXAMPLE], { cwd: folder }).stdout;
  expect(cli([second], { input })).toMatchObject({ status: 0, stdout: expect.stringContaining(said) });
  expect(readdirSync(folder)).toEqual([]);
});

test('report says what to do with a task file', () => {
  expect(cli(['report', EXAMPLE])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/not a saved run: if it is a task file, give it to simulate/),
  });
});

test('suggest finds CPUs for a large set in a bounded number of steps, and check proves them', () => {
  const { tasks, cpus } = suggest(largeSet(1000, 120), { headroom: 0 });
  expect(cpus).toBeLessThan(400);
  expect(analyze(tasks, { cpus }).verdict).toBe('schedulable');
});

test('a trace is written as a stream, within a heap that could not hold its text', () => {
  const { file } = tempFolder();
  writeFileSync(file('tasks.csv'), 'runtime,period\n500us,1ms');
  const flags = ['--duration', '150s', '--trace', file('trace.json'), '--save', file('run.json')];
  expect(
    run([CLI[0], '--max-old-space-size=110', CLI[1], 'simulate', file('tasks.csv'), ...flags]).status,
  ).toBe(0);
  expect(statSync(file('trace.json')).size).toBeGreaterThan(50e6);
  expect(JSON.parse(readFileSync(file('run.json'))).tasks[0].jobs).toHaveLength(150_000);
});

test("misses lead the report's verdict, even if the model foresaw them", () => {
  const model = simulate([{ runtime: '1ms', period: '10ms', work: '2ms' }], { cpus: 1, duration: '1s' });
  const measured = { ...model, source: 'kernel' };
  const html = renderHtml([model, measured], { comparison: compare(model, measured) });
  expect(html).toMatch(
    /<header class="amiss">\n<h1>On the kernel, \d+ of 100 jobs missed.*agrees with the model/,
  );
});
