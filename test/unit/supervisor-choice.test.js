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

const threadLine = ({
  min = 1,
  max = 7.5,
  sustained = max,
  guaranteed = 0,
  jobPeriod = 0,
  automatic = 1,
  reclaim = 1,
  server = 0,
}) =>
  line('thread', { min, max, sustained, guaranteed, jobPeriod, period: 10 }, { automatic, reclaim, server });
const sampleLine = ({
  elapsed = 5,
  cpu = 0,
  runnable = cpu,
  throttled = 0,
  noIdleFor = Infinity,
  limit = Infinity,
  over = 0,
  affordable = Infinity,
  v8HasWork = 0,
}) =>
  line('sample', { elapsed, cpu, runnable, throttled, noIdleFor, affordable }, { limit, over, v8HasWork });

/** The choice after each of `samples`, which are 5 ms apart. */
const choose = (bounds, samples) =>
  ask([threadLine(bounds), ...samples.map(sampleLine)]).map((it) => ({ ...it, runtime: it.runtime / MS }));
const statesOf = (bounds, samples) => choose(bounds, samples).map(({ state }) => state);

const lasting = (ms, sample) => Array(ms / 5).fill(sample);
/** The same, on a machine that has idle time, and on one that has just run out of it. */
const withIdleTime = (ms, sample) => lasting(ms, { ...sample, noIdleFor: 0 });
const fillingUp = (ms, sample) => lasting(ms, sample).map((it, at) => ({ ...it, noIdleFor: 5 * (at + 1) }));

const IDLE = {};
const BUSY = { cpu: 5 };
const HALF_BUSY = { cpu: 2.75 };
const STARVED = { cpu: 0.5, runnable: 5 };
const FIXED = { guaranteed: 1, automatic: 0 };
const SERVER = { server: 1, max: 9.5, sustained: 7.5 };
const CAP = { reclaim: 0 };
const LIMITED = { limit: 0.2, over: 1, cpu: 1, throttled: 3 };
const SATURATION = lasting(150, BUSY);
const HELD_BACK = { cpu: 2, runnable: 5, throttled: 4, noIdleFor: 0 };

/** For each line of the diagram in choose.h, in its order: where it leads, and samples that take it. */
const LINES = [
  ['throttled, with no timer to end that', 'ordinary', CAP, [{ runnable: 5, throttled: Infinity }]],
  ['its runtime is a cap, and it ran short', 'raised', CAP, [HELD_BACK]],
  ['its runtime is a cap', 'reserved', CAP, [IDLE]],
  ['throttled, and the kernel can hold it to its CPU limit', 'ordinary', {}, [LIMITED]],
  ['its cgroup is over its CPU limit', 'limited', { guaranteed: 3, min: 3 }, [LIMITED]],
  ['throttled for long', 'ordinary', FIXED, [{ cpu: 2, throttled: 30 }]],
  ['a heavy server, and the machine has idle time', 'ordinary', SERVER, withIdleTime(3000, HALF_BUSY)],
  ['held back, and the machine has idle time', 'ordinary', FIXED, [HELD_BACK]],
  ['it never sleeps, and may get more as an ordinary thread', 'ordinary', {}, lasting(2500, BUSY)],
  ['it hardly sleeps', 'saturated', FIXED, SATURATION],
  ['it ran short of runtime', 'raised', FIXED, [{ cpu: 2, throttled: 6 }]],
  ['it has enough runtime', 'reserved', FIXED, lasting(500, { cpu: 0.4 })],
  ['behind what its reservation would have given it', 'back', {}, [HELD_BACK, ...lasting(20, STARVED)]],
  [
    'the machine has no idle time',
    'back',
    SERVER,
    [...withIdleTime(100, HALF_BUSY), ...fillingUp(250, HALF_BUSY)],
  ],
  ['it needs little CPU time again', 'back', {}, [HELD_BACK, IDLE]],
];

describe("a thread's state", () => {
  test('the cases here are the lines of the diagram', () => {
    const drawn = readFileSync(`${root}native/supervisor/choose.h`, 'utf8').matchAll(
      /─ ([^─\n]+) ─+► (\w+)/g,
    );
    expect([...drawn].map(([, when, state]) => [when, state])).toEqual(LINES.map((it) => it.slice(0, 2)));
  });

  test.each(LINES)('%s: %s', (reason, expected, bounds, samples) => {
    const [before, last] = choose(bounds, [IDLE, ...samples]).slice(-2);
    expect(last.reason).toBe(reason);
    if (expected === 'back')
      expect([before.state, last.state]).toEqual(['ordinary', expect.not.stringMatching('ordinary')]);
    else expect(last.state).toBe(expected);
  });

  test.each([
    ['a light server', SERVER, { cpu: 1 }],
    ['a heavy ticker', {}, HALF_BUSY],
    ['a heavy thread with a given runtime', FIXED, HALF_BUSY],
  ])('rule 1: %s holds its reservation on an idle machine', (_, bounds, sample) => {
    expect(statesOf(bounds, withIdleTime(5000, sample))).not.toContain('ordinary');
  });

  test('rule 2: a server leaves within 50 ms of a rise in traffic, and stays out over a lull', () => {
    const traffic = withIdleTime(200, HALF_BUSY);
    const states = statesOf(SERVER, [
      ...traffic,
      ...withIdleTime(300, IDLE),
      ...traffic,
      ...withIdleTime(600, IDLE),
    ]);
    expect(5 * states.indexOf('ordinary')).toEqual(within(20, 50));
    expect(new Set(states.slice(10, 700 / 5))).toEqual(new Set(['ordinary']));
    expect(states.at(-1)).toBe('reserved');
  });

  test('rule 2: a heavy server that is kept waiting is reserved about 50 ms after the last idle time', () => {
    const states = statesOf(SERVER, [...withIdleTime(200, HALF_BUSY), ...fillingUp(100, STARVED)]).slice(40);
    expect(5 * (states.lastIndexOf('ordinary') + 2)).toEqual(within(50, 60));
  });

  test('rule 2: time that it lost while a CPU was idle does not count against being ordinary', () => {
    const samples = [
      ...withIdleTime(200, BUSY),
      ...withIdleTime(100, STARVED),
      ...fillingUp(100, { cpu: 4.5, runnable: 5 }),
    ];
    expect(statesOf(SERVER, samples).at(-1)).toBe('ordinary');
  });

  test('rule 4: a server at its peak may have 95%, and one that has not slept for 2 s only 75%', () => {
    const peak = Array(20).fill([...lasting(500, BUSY), ...lasting(10, IDLE)]);
    const atPeak = choose(SERVER, peak.flat()).slice(40);
    expect(new Set(atPeak.map(({ state, runtime }) => `${state} ${runtime}`))).toEqual(
      new Set(['saturated 9.5']),
    );
    const runtimes = choose(SERVER, lasting(3000, BUSY)).map(({ runtime }) => runtime);
    expect([5 * runtimes.lastIndexOf(9.5), runtimes.at(-1)]).toEqual([within(2000, 2400), 7.5]);
  });

  test.each([
    ["waits for V8's helpers", { v8HasWork: 1 }, 7.5],
    ['rests', IDLE, 9.5],
  ])('rule 4: a busy server that %s for 100 ms in every 500', (_, pause, runtime) => {
    const cycle = [...lasting(100, pause), ...lasting(400, BUSY)];
    expect(choose(SERVER, Array(6).fill(cycle).flat()).at(-1).runtime).toBe(runtime);
  });

  test("the work of V8's helpers does not make an idle thread saturated", () => {
    expect(new Set(statesOf(SERVER, lasting(3000, { v8HasWork: 1 })))).toEqual(new Set(['reserved']));
  });

  test.each([
    ['for 3 s', lasting(3000, { cpu: 4.3 }), 5000],
    ['for a minute', lasting(60_000, { cpu: 4.3 }), 10_000],
    ['but has since had a lull', [...lasting(60_000, { cpu: 4.3 }), ...lasting(1000, IDLE)], 2000],
  ])('rule 4: the time to catch up, for a server that has kept up at 86%% %s', (_, before, ms) => {
    const runtimes = choose(SERVER, [...before, ...lasting(12_000, BUSY)]).map(({ runtime }) => runtime);
    expect(5 * (runtimes.lastIndexOf(9.5) - before.length)).toEqual(within(ms, ms + 400));
  });

  test.each([
    [4, 500],
    [7.5, 2000],
  ])(
    'rule 4: a sleepless server that can afford %d ms in 10 tries being ordinary after %i ms',
    (affordable, ms) => {
      const states = statesOf(SERVER, lasting(3000, { cpu: affordable / 2, runnable: 5, affordable }));
      expect(5 * states.indexOf('ordinary')).toEqual(within(ms, ms + 400));
    },
  );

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
    const states = statesOf({}, lasting(60_000, STARVED));
    const trials = states.filter((state, at) => state === 'ordinary' && states[at - 1] !== state).length;
    expect([trials, states.filter((state) => state === 'ordinary').length / states.length]).toEqual([
      within(4, 7),
      within(0, 0.005),
    ]);
  });

  test('a thread with a given runtime makes no such trial', () => {
    expect(statesOf(FIXED, lasting(5000, STARVED))).not.toContain('ordinary');
  });

  test('a thread that fell behind as an ordinary one stays in the policy for 200 ms', () => {
    const states = statesOf({}, [HELD_BACK, ...lasting(20, STARVED), ...lasting(300, HELD_BACK)]).slice(5);
    expect(5 * states.indexOf('ordinary')).toEqual(within(195, 210));
  });

  test('whatever the samples, a guarantee and a maximum hold, and a cap is never left', () => {
    const ms = (max) => fc.integer({ min: 0, max: 10 * max }).map((tenths) => tenths / 10);
    const bit = fc.integer({ min: 0, max: 1 });
    const stretch = fc.tuple(
      fc.record({
        cpu: ms(5),
        runnable: fc.constantFrom(5, undefined),
        throttled: fc.oneof(fc.constant(0), ms(40)),
        noIdleFor: fc.constantFrom(0, 100, 1000),
        limit: fc.constantFrom(Infinity, 0.05, 0.5),
        over: bit,
      }),
      fc.integer({ min: 1, max: 40 }),
    );
    const cases = fc.tuple(
      fc.record({
        guaranteed: ms(2),
        max: fc.constantFrom(2, 4, 7.5),
        automatic: bit,
        reclaim: bit,
        server: bit,
      }),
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

  test('a ticker at 1 Hz keeps a tenth of a CPU for its next job, until its jobs are cheaper', () => {
    const second = (cpu) => [{ elapsed: 10, cpu }, ...Array(99).fill({ elapsed: 10, cpu: 0.01 })];
    const runtimeAfter = (costs) =>
      choose({ min: 0.1, jobPeriod: 1000 }, costs.flatMap(second)).at(-1).runtime;
    expect(runtimeAfter([2, 2, 2])).toEqual(within(1, 1.15));
    expect(runtimeAfter([2, 0.2, 0.2, 0.2])).toEqual(within(0.2, 0.3));
  });

  test('a stall of the machine does not make it forget a peak', () => {
    const samples = [...lasting(50, { cpu: 2 }), { elapsed: 500, cpu: 2 }];
    expect(choose({ min: 0.1 }, samples).at(-1).runtime).toEqual(within(4.2, 4.3));
  });

  test('a job that straddles a sample counts in full', () => {
    expect(follow(Array(40).fill([3, 0]).flat(), 1.5).at(-1)).toEqual(within(3.1, 3.4));
  });
});

describe('what a thread may keep of the runtime that it has and that is free', () => {
  const keeps = (bounds, samples, available) =>
    ask([threadLine(bounds), ...samples.map(sampleLine), line('keep', { available })]).at(-1) / MS;
  const MOSTLY_ASLEEP = lasting(1000, { cpu: 1 });
  const AWAKE_FOR_TWO_THIRDS = lasting(1000, { cpu: 10 / 3 });

  test.each([
    ['a saturated server keeps 1.5 times what it leaves', SERVER, SATURATION, 10, 6],
    ['so does a saturated ticker', FIXED, SATURATION, 10, 6],
    ['a server that sleeps keeps less, by its load', SERVER, AWAKE_FOR_TWO_THIRDS, 10, 5],
    ['but at least half of what it leaves', SERVER, MOSTLY_ASLEEP, 9, 3],
    ['and it never leaves more than two thirds of a CPU', SERVER, MOSTLY_ASLEEP, 16, 9.333],
    ['a ticker that sleeps leaves only room for a process to start', FIXED, MOSTLY_ASLEEP, 9, 7.5],
    ['a thread under a cap may take everything', CAP, SATURATION, 9, 9],
  ])('%s', (_, bounds, samples, available, expected) => {
    expect(keeps(bounds, samples, available)).toBeCloseTo(expected, 2);
  });
});

describe('the boost of one helper thread', () => {
  /** Whether they are boosted after each sample. The samples are 20 ms apart. */
  const boosted = (...stretches) =>
    ask([
      'bucket',
      ...stretches.flatMap(([ms, { cpu = 0, wait = 0, asleep = Number(cpu + wait === 0), heavy = 0 }]) =>
        Array(ms / 20).fill(line('work', { elapsed: 20, cpu, wait }, { asleep, heavy })),
      ),
    ]);

  test('within its share it keeps it for ever', () => {
    expect(boosted([60_000, { cpu: 14 }])).not.toContain(false);
  });

  test.each([
    ['running', { cpu: 20 }],
    ['waiting for other real-time threads', { cpu: 8, wait: 12 }],
  ])('it loses it after 100 ms of %s', (_, sample) => {
    expect(20 * (boosted([400, sample]).indexOf(false) + 1)).toBe(100);
  });

  test.each([
    ['light', 0, 100],
    ['heavy', 1, 400],
  ])('after keeping up in a %s process, it may run without a break for a while', (_, heavy, ms) => {
    const choices = boosted([1000, { cpu: 8, asleep: 1, heavy }], [1000, { cpu: 20, heavy }]);
    expect(20 * (choices.indexOf(false) + 1) - 1000).toBe(ms);
  });

  test('it has none while it gets its share, and is boosted as soon as it is out of work', () => {
    const choices = boosted([60_000, { cpu: 18 }], [20, {}]);
    expect(choices.slice(20, -1).includes(true)).toBe(false);
    expect(choices.at(-1)).toBe(true);
  });

  test('while it gets less than half of that, it is boosted for a trial, ever more rarely', () => {
    const choices = boosted([60_000, { cpu: 4, wait: 16 }]);
    const trials = choices.flatMap((it, at) => (it && choices[at - 1] === false ? Math.round(at / 50) : []));
    expect(trials).toEqual([2, 6, 14, 30, 47]);
  });
});

test.each([
  [0.4, null],
  [0.5, 'they have used up their allowance'],
])('on a single CPU, against the boost of helpers that use %d of it there is: %s', (share, reason) => {
  const times = { elapsed: 20, cpu: 20 * share, wait: 0, noIdleFor: Infinity };
  const sample = line('helpers', times, { cpus: 1, asleep: 0, server: 1 });
  expect(ask(['group', ...Array(100).fill(sample)]).at(-1)).toBe(reason);
});

describe.each([2, 8, 64])('the boost of all helper threads, on %i CPUs', (cpus) => {
  /** The reason against it after each sample. The samples are 20 ms apart, and `share` is in CPUs. */
  const reasons = (...stretches) =>
    ask([
      'group',
      ...stretches.flatMap(([ms, { share = 0, waiting = 0, asleep = 0, server = 1, noIdleFor = Infinity }]) =>
        Array(ms / 20).fill(
          line(
            'helpers',
            { elapsed: 20, cpu: 20 * share, wait: 20 * waiting, noIdleFor },
            { cpus, asleep, server },
          ),
        ),
      ),
    ]);
  const USED_UP = 'they have used up their allowance';
  const NEEDLESS = 'they are heavy, and the machine has idle time';

  test('rule 3: they may use 0.85 of a CPU for ever, and no more', () => {
    expect(new Set(reasons([20_000, { share: 0.84 }]))).toEqual(new Set([null]));
    expect(reasons([1500, { share: 0.9 }]).at(-1)).toBe(USED_UP);
  });

  test('rule 3: two full threads lose it after 60 ms, and stay without while they get the allowance anyway', () => {
    const seen = reasons([60, { share: 2 }], [20_000, { share: 0.9 }]);
    expect([seen.lastIndexOf(null), seen.at(-1)]).toEqual([1, USED_UP]);
  });

  test.each([
    [0.48, false],
    [0.3, true],
  ])(
    'rule 3: with %d of a CPU and no end to their work, they are boosted for a trial: %s',
    (share, tries) => {
      expect(
        reasons([60, { share: 2 }], [20_000, { share }])
          .slice(3)
          .includes(null),
      ).toBe(tries);
    },
  );

  test.each([
    [300, false],
    [2000, true],
  ])('rule 3: after getting the allowance, %d ms with no CPU time lead to a trial: %s', (ms, tries) => {
    const seen = reasons([60, { share: 2 }], [3000, { share: 0.9 }], [ms, { share: 0 }]);
    expect(seen.slice(3).includes(null)).toBe(tries);
  });

  const keepingUp = (ms) => [ms, { share: 0.5, asleep: 1 }];
  /** For how many ms, from the start of `later`, they are boosted at times. */
  const lastBoostAfter = (earlier, ...later) =>
    20 * (reasons(earlier, ...later).lastIndexOf(null) + 1) - earlier[0];

  test.each([
    ['idle', [2000, { asleep: 1 }], 40],
    ['lightly used', [2000, { share: 0.15, asleep: 1 }], 40],
    ['keeping up under heavy load', keepingUp(2000), 200],
  ])('rule 3: after being %s, two full threads keep it for a burst of their own', (_, earlier, ms) => {
    expect(lastBoostAfter(earlier, [2000, { share: 2 }])).toBe(ms);
  });

  test.each([
    ['have not kept up', [2000, { asleep: 1 }], USED_UP],
    ['have kept up', keepingUp(2000), null],
  ])('rule 3: with a backlog, and the allowance unused, threads that %s', (_, earlier, reason) => {
    expect(reasons(earlier, [240, { share: 2 }], [600, { share: 0.45 }]).at(-1)).toBe(reason);
  });

  test('rule 4: what they earned by keeping up is gone after a quiet second', () => {
    const runAway = [
      [240, { share: 2 }],
      [600, { share: 0.45 }],
    ];
    expect(lastBoostAfter(keepingUp(2000), [1000, { asleep: 1 }], ...runAway)).toBe(1000 + 40);
  });

  test.each([
    [1000, within(1000, 2500)],
    [60_000, within(2500, 5000)],
  ])('rule 4: threads that kept up for %d ms, and then run away, soon lose it for good', (ms, expected) => {
    // Each time, they use up the bucket, and then get half of a CPU until it is full again.
    const cycle = [
      [60, { share: 2 }],
      [200, { share: 0.5 }],
    ];
    expect(lastBoostAfter(keepingUp(ms), [160, { share: 2 }], ...Array(60).fill(cycle).flat())).toEqual(
      expected,
    );
  });

  test('rule 3: waiting for each other counts only until the machine is full', () => {
    const first = reasons([200, { share: 0.5, waiting: 100 }]).indexOf(USED_UP);
    expect(first).toBe(cpus === 2 ? 2 : 0);
  });

  test("rule 2: a server's heavy threads have none while the machine has idle time, and a ticker's do", () => {
    const heavy = { share: 0.6, noIdleFor: 0 };
    expect(reasons([200, heavy]).at(-1)).toBe(NEEDLESS);
    expect(reasons([200, { ...heavy, server: 0 }]).at(-1)).toBe(null);
    expect(reasons([200, { ...heavy, share: 0.1 }]).at(-1)).toBe(null);
  });

  test('rule 2: threads that have just filled an idle machine spend their allowance in one burst', () => {
    const seen = reasons(...[20, 40, 60].map((noIdleFor) => [20, { share: 2, noIdleFor }]));
    expect(seen).toEqual([null, null, USED_UP]);
  });

  test('rule 2: they have it back soon if they are kept waiting, and later if not', () => {
    const reasonAfter = (sample) => reasons([200, { share: 0.6, noIdleFor: 0 }], [60, sample]).at(-1);
    expect(reasonAfter({ share: 0.1, noIdleFor: 60 })).toBe(null);
    expect(reasonAfter({ share: 0.75, noIdleFor: 60 })).toBe(NEEDLESS);
    expect(reasonAfter({ share: 0.75, noIdleFor: 260 })).toBe(null);
  });

  test('only the idle time of the CPUs that a thread may use counts', () => {
    // Each odd CPU is idle, and each even one has been for 30 ms.
    const lines = Array.from(
      { length: cpus },
      (_, cpu) => `cpu${cpu} 11 12 13 ${cpu % 2 ? 99999 : 3} 15 0 0`,
    );
    const stat = ['cpu  1 2 3 4 5 0 0', ...lines, 'intr 5 5'].join('|');
    expect(ask([`idle ${stat}`])).toEqual([{ time: (cpus / 2) * 30 * MS, coversEveryCpu: 0 }]);
  });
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
