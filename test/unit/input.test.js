import fc from 'fast-check';
import * as sd from 'sched-deadline';
import { describe, expect, test } from 'vitest';
import { exactDuration } from '../../lib/core/duration.ts';
import { SEEDED } from '../support/arbitraries.js';

const { analyze, formatDuration, parseDuration, SchedError, setDeadline, simulate } = sd;
const TENTH = { runtime: '1ms', period: '10ms' };

describe('durations', () => {
  test.each([
    [500, 500],
    [500n, 500],
    [1e9 / 60, 16_666_667],
    ['500us', 500_000],
    ['500 \u00b5s', 500_000],
    ['500\u00a0\u03bcs', 500_000],
    ['1.005ms', 1_005_000],
    ['22.727 MS', 22_727_000],
    ['.5s', 500_000_000],
    ['1e3us', 1_000_000],
    ['2min', 120e9],
    ['0', 0],
  ])('%s is %i ns', (value, time) => expect(parseDuration(value)).toBe(time));

  test.each([
    ['5', 'needs a unit'],
    ['5 m', "unknown unit 'm'"],
    ['5constructor', 'unknown unit'],
    ['1,5ms', 'a number and a unit'],
    ['', 'a number and a unit'],
    ['-1ms', 'negative'],
    [-1, 'negative'],
    [Number.NaN, 'must be a duration'],
    [null, 'must be a duration'],
    [Number.POSITIVE_INFINITY, '104 days'],
    [2n ** 63n, '104 days'],
  ])('%s is refused', (value, why) => expect(() => parseDuration(value)).toThrow(why));

  test('every time survives being written and read', () => {
    fc.assert(
      fc.property(fc.maxSafeNat(), (time) => parseDuration(exactDuration(time)) === time),
      { ...SEEDED, numRuns: 2000 },
    );
  });

  test('any text gives a whole time or our error', () => {
    const text = fc.oneof(fc.string(), fc.stringMatching(/^[\d.e+ -]{0,8}(ns|us|ms|s|h|x)?$/));
    const wellBehaved = (value) => {
      try {
        return Number.isSafeInteger(parseDuration(value));
      } catch (error) {
        return error instanceof SchedError;
      }
    };
    fc.assert(fc.property(text, wellBehaved), { ...SEEDED, numRuns: 2000 });
  });

  test('people get three digits', () => {
    expect([0, 999, 999_999, 2_504_000, -1500, 36e11].map(formatDuration)).toEqual([
      '0 ns',
      '999 ns',
      '1 ms',
      '2.5 ms',
      '-1.5 µs',
      '3600 s',
    ]);
  });
});

describe('parameters', () => {
  const refusal = (...args) => setDeadline(...args).catch((error) => error);

  test('numbers that were meant as milliseconds get every problem at once, and the fix', async () => {
    const error = await refusal(0, { runtime: 2, period: 10 });
    expect(error).toBeInstanceOf(SchedError);
    expect(error).toMatchObject({
      code: 'EINVAL',
      reason: 'parameters',
      problems: [{ path: ['runtime'] }, { path: ['period'] }],
    });
    expect(error.message).toMatch(/nanoseconds.*'2ms'.*100us.*'10ms'/s);
  });

  test.each([
    [{ runtime: '6ms', deadline: '5ms', period: '10ms' }, {}, 'at most the deadline, 5ms'],
    [{ runtime: '1ms', deadline: '20ms', period: '10ms' }, {}, 'at most the period, 10ms'],
    [{ runtime: '1ms', period: '5s' }, {}, 'the longest period is 4.194304s'],
    [{ runtime: '1ms' }, {}, 'a period or a deadline is needed'],
    [{ period: '1ms' }, {}, 'runtime is missing'],
    [{ ...TENTH, dedline: '5ms' }, {}, "Did you mean 'deadline'?"],
    [{ ...TENTH, reclaim: true }, { reclaim: false }, 'Give it once'],
    [TENTH, { resetonfork: false }, "Did you mean 'resetOnFork'?"],
    [TENTH, { reclaim: 'yes' }, 'true or false'],
    [TENTH, { onOverrun: 1 }, 'must be a function'],
    [null, {}, 'must be an object'],
  ])('%j with %j is refused', async (params, options, why) => {
    expect((await refusal(0, params, options)).message).toContain(why);
  });

  test.each([-1, 1.5, Number.NaN, 2 ** 32, 2 ** 31, '0', 0n, null, undefined])(
    'pid %s reaches no thread',
    async (pid) => {
      const calls = [
        sd.getDeadline,
        sd.clearDeadline,
        sd.getAttr,
        sd.getBudget,
        (it) => setDeadline(it, TENTH),
        (it) => sd.setAttr(it, {}),
        (it) => sd.setDeadlines([{ pid: it, ...TENTH }]),
      ];
      for (const call of calls)
        await expect((async () => call(pid))()).rejects.toMatchObject({
          code: 'EINVAL',
          message: expect.stringContaining('thread id'),
        });
    },
  );

  test('setAttr and the loop check their input too', () => {
    expect(() => sd.setAttr(0, { polcy: 0 })).toThrow("Did you mean 'policy'?");
    expect(() => sd.setAttr(0, { nice: 20 })).toThrow('from -20 to 19');
    expect(() => sd.runPeriodic(TENTH, async () => {})).toThrow('synchronous');
    expect(() => sd.runPeriodic({ ...TENTH, trace: true }, () => {})).toThrow('duration is missing');
  });
});

describe('tasks', () => {
  test.each([
    [[], '1 or more tasks'],
    [[null], 'tasks[0] is null'],
    [[TENTH, { ...TENTH, wrok: 1 }], "tasks[1].wrok is not a known field. Did you mean 'work'?"],
    [[{ ...TENTH, work: [{ run: 1, sleep: 1 }] }], 'only one of'],
    [[{ ...TENTH, work: { min: '2ms', max: '1ms' } }], 'at least 2ms'],
    [[{ ...TENTH, work: { samples: [] } }], '1 or more durations'],
    [[{ ...TENTH, arrivals: ['2ms', '1ms'] }], 'Sort the list'],
    [[{ ...TENTH, arrivals: [], interval: '1ms' }], 'Keep one'],
    [[{ ...TENTH, interval: 0 }], 'at least 1ns'],
    [[{ ...TENTH, work: 'forever', interval: '1ms' }], 'only once'],
    [Array(4097).fill(TENTH), 'the limit is 4096'],
  ])('case %# is refused by the model and the analysis', (tasks, why) => {
    expect(() => simulate(tasks, { cpus: 1, duration: '1s' })).toThrow(why);
    expect(() => analyze(tasks, { cpus: 1 })).toThrow(why);
  });

  test.each([
    [{ duration: '1s' }, 'cpus is missing'],
    [undefined, 'options is missing'],
    [{ cpus: 1, duration: '1s', rules: 'rtems' }, "'linux', 'textbook'"],
    [{ cpus: 1, duration: '1s', rules: 'textbook', tick: '1ms' }, 'no such thing'],
    [{ cpus: 1, duration: '1000h' }, 'the limit is 1000000000'],
    [{ cpus: 1, duration: '1h', trace: true }, 'the limit is 3000000'],
  ])('%j is refused at once', (options, why) => {
    expect(() => simulate([{ runtime: '100us', period: '1ms' }], options)).toThrow(why);
  });
});

test('the package exports these, and no more by accident', async () => {
  const names = async (path) =>
    Object.keys(await import(path))
      .sort()
      .join(' ');
  expect(await names('sched-deadline')).toBe(
    'DeadlineWorker Flag LoopControl Policy SchedError analyze clearDeadline compare currentTid formatDuration getAttr getBudget getDeadline ' +
      'inspectHost listDeadlineThreads measure parseDuration planPartitions predict record reserveEventLoop runPeriodic setAttr setDeadline setDeadlines simulate sleepUntil startPeriodic startTicker suggest watchEventLoop',
  );
  expect(await names('sched-deadline/formats')).toBe('formatTaskFile parseRun parseTaskFile');
  expect(await names('sched-deadline/report')).toBe(
    'renderExplanation renderHtml renderPerfetto renderSuggestion renderTable renderTimeline',
  );
});
