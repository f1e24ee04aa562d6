import { simulate } from 'sched-deadline';
import { renderExplanation } from 'sched-deadline/report';
import { expect, test } from 'vitest';
import { CBS_RULES } from '../../lib/core/cbs-event.ts';

const steps = (run, sleep) => [{ run }, { sleep }, { run: '1ms' }];
const IMPLICIT = { runtime: '20ms', period: '100ms' };
const CONSTRAINED = { runtime: '40ms', deadline: '100ms', period: '200ms' };

const CASES = [
  ['new-period', IMPLICIT, {}, '0 ms: wakes for the first time, so q = 20, d = 100'],
  [
    'new-period',
    { ...IMPLICIT, work: steps('4ms', '120ms') },
    {},
    '124 ms: wakes with q = 16, d = 100. d has passed, so q = 20, d = 224',
  ],
  [
    'overflow',
    { ...IMPLICIT, work: steps('4ms', '70ms') },
    {},
    '74 ms: wakes with q = 16, d = 100. 16/26 > 20/100, so q = 20, d = 174',
  ],
  [
    'keep',
    { ...IMPLICIT, work: steps('15ms', '5ms') },
    {},
    '20 ms: wakes with q = 5, d = 100. 5/80 ≤ 20/100, so it keeps both',
  ],
  ['block', { ...IMPLICIT, work: '4ms' }, {}, '4 ms: sleeps with q = 16, d = 100'],
  [
    'revised',
    { ...CONSTRAINED, work: steps('10ms', '50ms') },
    {},
    '60 ms: wakes with q = 30, d = 100. 30/40 > 40/100 and D < P, so d stays, and q = 40 × 40/100 = 16',
  ],
  [
    'overflow',
    { ...CONSTRAINED, work: steps('10ms', '50ms') },
    { rules: 'textbook' },
    '60 ms: wakes with q = 30, d = 100. 30/40 > 40/200, so q = 40, d = 160',
  ],
  [
    'wait-for-period',
    { ...CONSTRAINED, work: steps('10ms', '120ms') },
    {},
    '130 ms: is throttled until d - D + P = 200',
  ],
  [
    'exhausted',
    { ...CONSTRAINED, work: '50ms' },
    {},
    '40 ms: has spent its budget: q = 0, d = 100. It is throttled until d - D + P = 200',
  ],
  [
    'exhausted',
    { ...CONSTRAINED, work: '50ms' },
    { rules: 'textbook' },
    '40 ms: has spent its budget: q = 0, d = 100. It is throttled until d = 100',
  ],
  ['refill', { ...CONSTRAINED, work: '50ms' }, {}, '200 ms: is replenished: q = 40, d = 100 + 200 = 300'],
  [
    'repay-debt',
    { runtime: '1ms', period: '10ms', work: 'forever' },
    { tick: '4ms' },
    '10 ms: is replenished, and repays its overrun: q = -3 + 4 × 1 = 1, d = 10 + 4 × 10 = 50',
  ],
  [
    'still-throttled',
    { ...IMPLICIT, work: steps('20ms', '10ms') },
    {},
    '30 ms: wakes with q = 0, d = 100. It stays throttled until d - D + P = 100',
  ],
  [
    'yield',
    { ...IMPLICIT, work: [{ run: '5ms' }, { yield: true }] },
    {},
    '5 ms: yields with q = 15, d = 100, so it is throttled until d - D + P = 100',
  ],
  [
    'zero-lag',
    { ...IMPLICIT, work: '4ms', reclaim: true },
    {},
    'sleeps past its zero-lag time, d - q × P/Q, so others may reclaim its bandwidth',
  ],
  [
    'lagging',
    Array(3).fill({ runtime: '90ms', period: '100ms', work: 'forever' }),
    {},
    'is replenished. d + P is still in the past, so it starts afresh: q = 90, d = 370',
  ],
];

test.each(CASES)('%s, for %j %j', (rule, task, options, line) => {
  const run = simulate([task].flat(), { cpus: 1, duration: '400ms', trace: true, ...options });
  expect(renderExplanation(run)).toContain(`${line} (${rule})`);
});

test('every rule of the model has a case, and every event a line', () => {
  expect([...new Set(CASES.map(([rule]) => rule)), 'observed'].sort()).toEqual([...CBS_RULES].sort());
  const run = simulate([IMPLICIT, { ...CONSTRAINED, name: 'a\u001b[2J' }], {
    cpus: 1,
    duration: '1s',
    trace: true,
  });
  const lines = renderExplanation(run)
    .split('\n')
    .filter((line) => / ms: /.test(line));
  expect(lines).toHaveLength(run.tasks.flatMap(({ events }) => events).length);
  expect(lines.join('')).not.toContain('\u001b');
});

test('a run without a trace is refused', () => {
  expect(() => renderExplanation(simulate([IMPLICIT], { cpus: 1, duration: '1s' }))).toThrow(
    /made with a trace/,
  );
});
