// The addon's readings of the kernel's counters, through test/support/readings.cc. Times here are milliseconds.
import { readFileSync } from 'node:fs';
import { beforeEach, expect, test } from 'vitest';
import { needTool } from '../support/needs.js';
import { compile, run } from '../support/processes.js';

const MS = 1e6;
let program;
beforeEach((context) => {
  needTool(context, 'c++');
  program ??= compile('test/support/readings.cc', '-std=c++17');
});

function ask(lines) {
  const { stdout, stderr, status } = run([program], { input: `${lines.join('\n')}\n` });
  expect(status, stderr).toBe(0);
  return stdout.trim().split('\n').map(JSON.parse);
}

/** `times` are given in milliseconds. */
const line = (word, times = {}, others = {}) =>
  [
    word,
    ...Object.entries(times).map(([name, ms]) => `${name}=${ms * MS}`),
    ...Object.entries(others).map(([name, value]) => `${name}=${value}`),
  ].join(' ');

test.each([2, 8, 64])('of %i CPUs, only the idle time of those that a thread may use counts', (cpus) => {
  // Each odd CPU is idle, and each even one has been for 30 ms.
  const lines = Array.from({ length: cpus }, (_, cpu) => `cpu${cpu} 11 12 13 ${cpu % 2 ? 99999 : 3} 15 0 0`);
  const stat = ['cpu  1 2 3 4 5 0 0', ...lines, 'intr 5 5'].join('|');
  expect(ask([`idle ${stat}`])).toEqual([{ time: (cpus / 2) * 30 * MS, coversEveryCpu: 0 }]);
});

test.each([
  ['an idle machine', { 10: 20, 20: 40 }, [1, 1]],
  ['a machine with a tenth of a CPU to spare', { 100: 10, 190: 10, 200: 20, 260: 20 }, [0, 0, 1, 0]],
  ['a full machine, whose counter still steps now and then', { 10: 10, 400: 10, 410: 20 }, [0, 0, 0]],
  ['readings far apart, with little idle time between them', { 500: 30 }, [0]],
])('whether there is idle time, on %s', (_, idleTotalAt, expected) => {
  const readings = Object.entries({ 0: 0, ...idleTotalAt });
  expect(ask(readings.map(([now, idle]) => line('total', { now, idle }))).slice(1)).toEqual(expected);
});

test('a thread that is still being woken is not taken to be on a run queue, though its state is R', () => {
  const running = readFileSync('/proc/thread-self/stat', 'utf8')
    .trim()
    .replace(/\(.*\)/, '(name)')
    .split(' ');
  // The numbers of the fields are those of proc_pid_stat(5).
  const withField = (number, value) => running.with(number - 1, value);
  const lines = [
    running,
    withField(2, '(a) S 1)'),
    withField(35, 1),
    withField(3, 'S'),
    running.slice(0, 30),
  ];
  expect(ask(lines.map((fields) => ['stat', ...fields].join(' ')))).toEqual([1, 1, 0, 0, 0]);
});

// A thread with 20 ms within 50 ms of every 100 leaves at 1000 ms, under a tick of 4 ms.
test.each([
  ['with budget left', { budget: 4, deadline: 1040 }, 1022, 1100],
  ['past its zero-lag time', { budget: 20, deadline: 1040 }, 1002, 1100],
  ['in debt', { budget: -30, deadline: 1040 }, 1192, 1192],
  ['with its timer far off', { budget: 4, deadline: 1300 }, 1282, 1352],
  ['having run since it was read', { budget: 4, deadline: 1040, ran: 3 }, 1037, 1100],
  ['for a time that is unknown', { budget: 4, deadline: 1040, ran: Number.NaN }, 1162, 1162],
  ['by an inexact clock', { budget: 4, deadline: 1040, error: 7 }, 1029, 1100],
  ['where the kernel hides budgets', { budget: Number.NaN, deadline: Number.NaN }, 1140, 1140],
])('the times after leaving, for a thread %s', (_, values, freeAt, reenterAt) => {
  const fixed = { runtime: 20, relativeDeadline: 50, period: 100, now: 1000, tick: 4 };
  expect(ask([line('leave', { ...fixed, error: 0, ran: 0, ...values })])).toEqual([
    { freeAt: freeAt * MS, reenterAt: reenterAt * MS },
  ]);
});
