// The supervisor's pure functions, through test/support/choose.cc. Times here are milliseconds.
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { beforeEach, describe, expect, test } from 'vitest';
import { COST_TRACES } from '../support/cost-traces.js';
import { needTool } from '../support/needs.js';
import { compile, root, run } from '../support/processes.js';
import { within } from '../support/timing.js';

const MS = 1e6;
const STATES = ['reserved', 'raised', 'saturated', 'limited', 'ordinary'];
let program;
beforeEach((context) => {
  needTool(context, 'c++');
  program ??= compile('test/support/choose.cc', '-std=c++17');
});

function ask(lines) {
  const { stdout } = run([program], { input: lines.map((words) => words.join(' ')).join('\n') });
  return stdout
    .trim()
    .split('\n')
    .map((line) => line.split(' ').map(Number));
}

const threadLine = ({ min = 1, max = 7.5, guaranteed = 0, automatic = 1, reclaim = 1 }) => [
  'thread',
  min * MS,
  max * MS,
  guaranteed * MS,
  10 * MS,
  automatic,
  reclaim,
];
const sampleLine = ({
  elapsed = 5,
  cpu = 0,
  runnable = cpu,
  throttled = 0,
  spare = 0,
  limit = 'inf',
  over = 0,
}) => ['sample', elapsed * MS, cpu * MS, runnable * MS, throttled * MS, spare, limit, over];

/** The choice after each of `samples`, which are 5 ms apart. */
const choose = (bounds, samples) =>
  ask([threadLine(bounds), ...samples.map(sampleLine)]).map(([state, runtime]) => ({
    state: STATES[state],
    runtime: runtime / MS,
  }));

const lasting = (ms, sample) => Array(ms / 5).fill(sample);
const [IDLE, BUSY] = [{}, { cpu: 5 }];
const FIXED = { guaranteed: 1, automatic: 0 };
const LIMITED = { limit: 0.2, over: 1 };
const SATURATION = lasting(150, BUSY);
const OUT = { cpu: 2, runnable: 5, throttled: 4, spare: 1 };

/** For each line of the diagram in choose.h, in its order: where it leads, and samples that take it. */
const LINES = [
  ['throttled, and the limit allows more', 'ordinary', {}, [{ ...LIMITED, cpu: 1, throttled: 3 }]],
  ['otherwise', 'limited', { guaranteed: 3, min: 3 }, [{ ...LIMITED, cpu: 1, throttled: 3 }]],
  ['throttled for long', 'ordinary', FIXED, [{ cpu: 2, throttled: 30 }]],
  ['throttled or saturated, with a CPU to spare', 'ordinary', FIXED, [...SATURATION, { ...BUSY, spare: 1 }]],
  ['no guarantee to keep, and a trial is due', 'ordinary', {}, SATURATION],
  ['otherwise', 'saturated', FIXED, SATURATION],
  ['lately throttled, or runnable for a whole period', 'raised', FIXED, [{ cpu: 2, throttled: 6 }]],
  ['otherwise', 'reserved', FIXED, lasting(500, { cpu: 0.4 })],
  ['calm again', 'back', {}, [OUT, IDLE]],
  [
    'behind what its reservation would have given it',
    'back',
    {},
    [OUT, ...lasting(20, { cpu: 0.5, runnable: 5 })],
  ],
  ['otherwise', 'ordinary', {}, [OUT, ...lasting(3000, { cpu: 3.5, runnable: 5 })]],
];

describe("a thread's state", () => {
  test('the cases here are the lines of the diagram', () => {
    const drawn = readFileSync(`${root}native/supervisor/choose.h`, 'utf8').matchAll(
      /─ ([^─\n]+) ─+► (\w+)/g,
    );
    expect([...drawn].map(([, when, state]) => [when, state])).toEqual(LINES.map((line) => line.slice(0, 2)));
  });

  test.each(LINES)('%s: %s', (_, expected, bounds, samples) => {
    const states = choose(bounds, samples).map(({ state }) => state);
    expect(expected === 'back' ? [states[0], states.at(-1)] : states.at(-1)).toEqual(
      expected === 'back' ? ['ordinary', 'raised'] : expected,
    );
  });

  test('a burst is given the maximum within a period, and a fixed runtime has its own value back in a second', () => {
    const runtimes = choose(FIXED, [...lasting(30, BUSY), ...lasting(1000, IDLE)]).map(
      ({ runtime }) => runtime,
    );
    expect([runtimes[1], runtimes.at(-1)]).toEqual([7.5, 1]);
  });

  test('saturation takes about 100 ms, and one stall of the machine is not taken for it', () => {
    expect(5 * choose(FIXED, SATURATION).findIndex(({ state }) => state === 'saturated')).toEqual(
      within(80, 110),
    );
    expect(choose(FIXED, [{ elapsed: 300, cpu: 300 }])[0].state).toBe('raised');
  });

  test('on a busy machine, trials of being ordinary become rare', () => {
    const states = choose({}, lasting(60_000, { cpu: 0.5, runnable: 5 })).map(({ state }) => state);
    const trials = states.filter((state, at) => state === 'ordinary' && states[at - 1] !== state).length;
    expect([trials, states.filter((state) => state === 'ordinary').length / states.length]).toEqual([
      within(4, 7),
      within(0, 0.005),
    ]);
  });

  test('whatever the samples, a guarantee and a maximum hold, and a cap is never left', () => {
    const ms = (max) => fc.integer({ min: 0, max: 10 * max }).map((tenths) => tenths / 10);
    const bit = fc.integer({ min: 0, max: 1 });
    const stretch = fc.tuple(
      fc.record({
        cpu: ms(5),
        runnable: fc.constantFrom(5, undefined),
        throttled: fc.oneof(fc.constant(0), ms(40)),
        spare: bit,
        limit: fc.constantFrom('inf', 0.05, 0.5),
        over: bit,
      }),
      fc.integer({ min: 1, max: 40 }),
    );
    const cases = fc.tuple(
      fc.record({ guaranteed: ms(2), max: fc.constantFrom(2, 4, 7.5), automatic: bit, reclaim: bit }),
      fc.array(stretch, { minLength: 1 }),
    );
    const seen = new Set();
    for (const [bounds, stretches] of fc.sample(cases, { seed: 1, numRuns: 100 })) {
      const choices = choose(
        { ...bounds, min: 2 },
        stretches.flatMap(([sample, count]) => Array(count).fill(sample)),
      );
      const allowed = bounds.reclaim ? STATES : ['reserved', 'raised'];
      expect(
        choices.filter(
          ({ state, runtime }) =>
            !allowed.includes(state) || runtime < bounds.guaranteed || runtime > bounds.max,
        ),
      ).toEqual([]);
      for (const { state } of choices) seen.add(state);
    }
    expect(seen.size).toBe(STATES.length);
  });
});

describe("the controller of 'auto'", () => {
  /** The runtime at the start of each job. Each job begins `phase` ms before a sample. */
  function follow(costs, phase = 4.9) {
    const samples = costs.flatMap((cost) => [
      { cpu: Math.min(cost, phase) },
      { cpu: Math.max(cost - phase, 0) },
    ]);
    return [0.1, ...choose({ min: 0.1 }, samples).flatMap(({ runtime }, at) => (at % 2 ? runtime : []))];
  }

  test.each(Object.keys(COST_TRACES))(
    'on %s it covers nearly every job, with about half of the worst case',
    (name) => {
      const costs = COST_TRACES[name].map((cost) => cost / MS);
      const runtimes = follow(costs);
      expect(costs.filter((cost, at) => cost > runtimes[at]).length).toBeLessThan(0.03 * costs.length);
      expect(runtimes.reduce((a, b) => a + b) / runtimes.length).toBeLessThan(
        0.55 * 1.25 * Math.max(...costs),
      );
    },
  );

  test('it holds a peak for 16 periods, and then settles and stays', () => {
    const runtimes = follow([4, ...Array(100).fill(1)]);
    expect([Math.min(...runtimes.slice(1, 17)), runtimes[20]]).toEqual([within(4.2, 4.3), within(1.1, 4)]);
    expect([...new Set(runtimes.slice(40))]).toEqual([within(1.07, 1.12)]);
  });

  // The supervisor leaves samples out while a thread is nearly idle, and on a slow machine.
  test.each([5, 10, 15, 20])(
    'with a sample every %i ms, it holds a peak and shrinks in the same time',
    (elapsed) => {
      const costing = (cost, ms) => Array(ms / elapsed).fill({ elapsed, cpu: (cost * elapsed) / 10 });
      const after = (ms) => choose({ min: 0.1 }, [...costing(4, 60), ...costing(1, ms)]).at(-1).runtime;
      expect([120, 240, 360].map(after)).toEqual([within(4.2, 4.3), within(1.7, 2.1), within(1.07, 1.12)]);
    },
  );

  test('a ticker at 2 Hz still has a third of its runtime at its next job', () => {
    const samples = [{ elapsed: 10, cpu: 2 }, ...Array(49).fill({ elapsed: 10 })];
    expect(choose({ min: 0.1 }, samples).at(-1).runtime).toEqual(within(0.7, 2.2));
  });

  test('a stall of the machine does not make it forget a peak', () => {
    const samples = [...lasting(50, { cpu: 2 }), { elapsed: 500, cpu: 2 }];
    expect(choose({ min: 0.1 }, samples).at(-1).runtime).toEqual(within(4.2, 4.3));
  });

  test('a job that straddles a sample counts in full', () => {
    expect(follow(Array(40).fill([3, 0]).flat(), 1.5).at(-1)).toEqual(within(3.1, 3.4));
  });
});

describe('the boost of helper threads', () => {
  /** Whether they are boosted after each sample. The samples are 20 ms apart. */
  const boosted = (...stretches) =>
    ask([
      ['helpers', 0.75, 25 * MS],
      ...stretches.flatMap(([ms, { cpu = 0, wait = 0 }]) =>
        Array(ms / 20).fill(['work', 20 * MS, cpu * MS, wait * MS, Number(cpu + wait === 0)]),
      ),
    ]).map(([it]) => it === 1);

  test('within their share they keep it for ever', () => {
    expect(boosted([60_000, { cpu: 14 }])).not.toContain(false);
  });

  test.each([
    ['running', { cpu: 20 }],
    ['waiting for other real-time threads', { cpu: 8, wait: 12 }],
  ])('they step back after 100 ms of %s', (_, sample) => {
    expect(20 * (boosted([400, sample]).indexOf(false) + 1)).toBe(100);
  });

  test('they stay back while they get their share, and are boosted as soon as they are out of work', () => {
    const choices = boosted([60_000, { cpu: 18 }], [20, {}]);
    expect([choices.slice(20, -1).includes(true), choices.at(-1)]).toEqual([false, true]);
  });

  test('while they get less, they are boosted for a trial, ever more rarely', () => {
    const choices = boosted([60_000, { cpu: 4, wait: 16 }]);
    const trials = choices.flatMap((it, at) => (it && choices[at - 1] === false ? Math.round(at / 50) : []));
    expect(trials).toEqual([2, 6, 14, 30, 47]);
  });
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
  expect(ask(lines.map((fields) => ['stat', ...fields])).map(([it]) => it)).toEqual([1, 1, 0, 0, 0]);
});
