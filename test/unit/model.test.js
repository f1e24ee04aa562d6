import fc from 'fast-check';
import { analyze, simulate } from 'sched-deadline';
import { describe, expect, test } from 'vitest';
import { Histogram } from '../../lib/core/histogram.ts';
import { throttledSpans } from '../../lib/core/run.ts';
import { inMs, params, SEEDED, task } from '../support/arbitraries.js';
import { evaluate } from '../support/processes.js';

const MS = 1e6;
const traced = (tasks, options) =>
  simulate(tasks, { cpus: 1, duration: '1s', trace: true, ...options }).tasks;
const firstFinishes = (tasks, cpus) => traced(tasks, { cpus }).map(({ jobs }) => jobs[0].finish / MS);

describe('what was observed on the kernel', () => {
  test.each([
    [200, 30, 20, { time: 50, budget: 10, deadline: 200, rule: 'keep' }],
    [200, 10, 100, { time: 110, budget: 40, deadline: 310, rule: 'overflow' }],
    [100, 10, 50, { time: 60, budget: 16, deadline: 100, rule: 'revised' }],
    [100, 10, 120, { time: 200, budget: 40, deadline: 300, rule: 'refill' }],
    [100, 30, 10, { time: 40, budget: 10, deadline: 100, rule: 'keep' }],
  ])('40/%i/200, run %i, sleep %i', (deadline, run, sleep, expected) => {
    const work = [{ run: run * MS }, { sleep: sleep * MS }, { run: MS }];
    const [{ events, slices }] = traced([{ ...inMs([40, deadline, 200])[0], work, arrivals: [0] }]);
    const state = events.findLast((event) => event.time <= slices[1].start);
    expect({
      time: slices[1].start / MS,
      budget: Math.round(state.budget / 1e4) / 100,
      deadline: state.deadline / MS,
      rule: state.rule,
    }).toEqual(expected);
  });

  test('40/100/200, run 50', () => {
    const [{ events }] = traced([{ ...inMs([40, 100, 200])[0], work: '50ms', arrivals: [0] }]);
    expect(events.at(-1)).toMatchObject({ time: 210 * MS, budget: 30 * MS, deadline: 300 * MS });
  });

  test('at a 4 ms tick a 0.5/5 ms spinner gets its share, in bursts', () => {
    const [{ cpuShare, slices, events }] = traced([{ runtime: '0.5ms', period: '5ms', work: 'forever' }], {
      tick: '4ms',
      duration: '20s',
    });
    expect(cpuShare).toBeCloseTo(0.1, 3);
    expect(Math.max(...slices.map(({ start, end }) => end - start))).toBeGreaterThan(3 * MS);
    expect(events.some((event) => event.rule === 'repay-debt')).toBe(true);
  });

  test('a lone reclaiming 10% spinner gets nearly all of a CPU', () => {
    expect(
      traced([{ runtime: '10ms', period: '100ms', work: 'forever', reclaim: true }], { cpus: 2 })[0].cpuShare,
    ).toBeCloseTo(0.95, 2);
  });
});

describe('known answers', () => {
  test('a density above 1 can be schedulable', () =>
    expect(firstFinishes(inMs([50, 50, 100], [10, 100, 100]), 1)).toEqual([50, 60]));

  test("Dhall's effect", () =>
    expect(firstFinishes(inMs([10, 10, 10], [1, 9, 9], [1, 9, 9]), 2)).toEqual([11, 1, 1]));

  test('three of (2, 3, 3) on two CPUs first miss at 3, and are never more than 2 late', () => {
    const tasks = inMs([2, 3, 3], [2, 3, 3], [2, 3, 3]).map((it) => ({ ...it, catchUp: true }));
    const missed = (duration) => simulate(tasks, { cpus: 2, duration }).tasks.map((it) => it.missed);
    expect([missed(3 * MS - 1), missed(3 * MS)]).toEqual([
      [0, 0, 0],
      [0, 0, 1],
    ]);
    for (const { response } of traced(tasks, { cpus: 2 })) expect(response.max).toBeLessThanOrEqual(5 * MS);
  });

  test('with GRUB, the second task runs for 6 on a budget of 4', () => {
    const [first, second] = inMs([4, 8, 8], [4, 8, 8]);
    const tasks = [
      { ...first, work: '2ms', reclaim: true },
      { ...second, work: 'forever', reclaim: true },
    ];
    const runs = traced(tasks, { duration: '8.001ms', machine: { rtRuntime: -1, fairServer: 0 } });
    expect(runs[1].slices[0]).toMatchObject({ start: 2 * MS, end: 8 * MS });
    expect(runs[1].events.find((event) => event.type === 'throttle')).toMatchObject({
      time: 8 * MS,
      budget: 0,
    });
    expect(runs[0].events.find((event) => event.rule === 'zero-lag').time).toBe(4 * MS);
  });
});

describe('jobs', () => {
  test('of several waiting releases the newest runs, or with catchUp all of them', () => {
    const slow = { runtime: '10ms', period: '10ms', work: { samples: ['35ms', ...Array(99).fill('1ms')] } };
    const [skipping] = traced([slow], { duration: '60ms' });
    expect(skipping.jobs.map((job) => job.index)).toEqual([0, 3, 4, 5]);
    expect(skipping).toMatchObject({ released: 6, completed: 4, skipped: 2, missed: 1 });
    expect(traced([{ ...slow, catchUp: true }], { duration: '60ms' })[0]).toMatchObject({
      released: 6,
      completed: 6,
      skipped: 0,
      missed: 3,
    });
  });

  test('a task that never ends has one job, which never misses', () => {
    const [run] = traced([{ runtime: '1ms', period: '10ms', work: 'forever', offset: '500ms' }]);
    expect(run).toMatchObject({ released: 1, completed: 0, missed: 0, cpuShare: 0.05 });
  });

  test('drawn costs keep to their range, and to their seed in every release', () => {
    const costs = (seed) =>
      traced([{ runtime: '9ms', period: '10ms', work: { min: '1ms', max: '3ms', seed } }])[0].jobs.map(
        (job) => job.cpuTime,
      );
    expect(costs(7).slice(0, 3)).toMatchInlineSnapshot(`
      [
        1734400,
        2641361,
        2591846,
      ]
    `);
    expect(costs(8)).not.toEqual(costs(7));
    expect([Math.min(...costs(7)) / MS, Math.max(...costs(7)) / MS].map(Math.round)).toEqual([1, 3]);
  });

  test('a yield gives up the rest of the period', () => {
    const work = [{ run: '1ms' }, { yield: true }, { run: '1ms' }];
    expect(firstFinishes([{ runtime: '5ms', period: '20ms', work }], 1)).toEqual([21]);
  });

  test("the kernel's overflow test is blind to less than 1024 ns", () => {
    const work = [{ run: 2 ** 20 }, { sleep: 2 ** 20 + 500 }, { run: 1 }];
    const tasks = [
      {
        runtime: 2 ** 21 + 512,
        period: 2 ** 22 + 1024 + 1000,
        work: [{ run: 2 ** 20 - 400 }, ...work.slice(1)],
        arrivals: [0],
      },
    ];
    const rule = (rules) => traced(tasks, { rules })[0].events[2].rule;
    expect([rule('textbook'), rule('linux')]).toEqual(['overflow', 'keep']);
  });

  test('a large set, whose timers are in a heap, runs as it does among few', () => {
    const busy = inMs([3, 7, 7], [4, 9, 11], [5, 13, 13], [2, 4, 5], [6, 17, 17]);
    const idle = Array(100).fill({ runtime: '1ms', period: '10ms', arrivals: [] });
    expect(traced([...busy, ...idle], { cpus: 2 }).slice(0, 5)).toEqual(traced(busy, { cpus: 2 }));
  });

  test('without a trace, memory does not grow with simulated time', () => {
    const code = `const [run] = sd.simulate([{ runtime: '100us', period: '1ms' }], { cpus: 1, duration: '3h' }).tasks;
      console.log(run.completed);`;
    expect(evaluate(code, ['env', 'NODE_OPTIONS=--max-old-space-size=24'])).toBe(10_800_000);
  });
});

describe.each(['linux', 'textbook'])('properties under the %s rules', (rules) => {
  const DURATION = 200 * MS;
  const tasks = fc.array(task, { minLength: 1, maxLength: 6 });
  const cpuCount = fc.integer({ min: 1, max: 3 });

  test('no task gets more than its bandwidth allows', () => {
    const tick = fc.constantFrom(0, ...(rules === 'linux' ? [MS, 4 * MS] : []));
    fc.assert(
      fc.property(tasks, cpuCount, tick, (set, cpus, every) => {
        for (const { cpuShare, runtime, deadline, period } of traced(set, {
          cpus,
          rules,
          tick: every,
          duration: DURATION,
        })) {
          // The textbook lets a D < P thread that keeps waking have Q in each D. Linux's rules are there to stop that.
          const rate = runtime / (rules === 'linux' ? period : deadline);
          expect(cpuShare * DURATION).toBeLessThanOrEqual(rate * DURATION * 1.001 + runtime + 2 * every);
        }
      }),
      SEEDED,
    );
  });

  test('a task that overruns causes no miss in a schedulable rest', () => {
    const light = params.map((it) => ({ ...it, runtime: Math.ceil(it.runtime / 3) }));
    const overrun = fc.oneof(fc.constant('forever'), fc.integer({ min: MS, max: 50 * MS }));
    fc.assert(
      fc.property(
        fc.array(light, { minLength: 2, maxLength: 5 }),
        overrun,
        cpuCount,
        ([first, ...others], work, cpus) => {
          const rogue = { ...first, work, ...(rules === 'textbook' && { deadline: first.period }) };
          const set = [rogue, ...others.map((it) => ({ ...it, work: it.runtime }))];
          fc.pre(analyze(set, { cpus, effort: 0.01 }).verdict === 'schedulable');
          for (const run of traced(set, { cpus, rules, duration: DURATION }).slice(1))
            expect(run.missed + run.skipped).toBe(0);
        },
      ),
      SEEDED,
    );
  });

  test('no CPU idles, and no later deadline runs, while an unthrottled job waits', () => {
    fc.assert(
      fc.property(tasks, cpuCount, (set, cpus) => {
        const runs = traced(set, { cpus, rules, duration: 50 * MS }).map((run) => ({
          ...run,
          throttled: throttledSpans(run, 50 * MS),
        }));
        const instants = new Set(
          runs.flatMap((run) => [
            ...run.events.map((event) => event.time),
            ...run.slices.map((slice) => slice.end),
          ]),
        );
        instants.delete(50 * MS);
        for (const time of instants) {
          const holds = ({ start, end }) => start <= time && time < end;
          const eligible = runs.flatMap(({ events, throttled, slices }) => {
            const past = events.filter((event) => event.time <= time);
            const awake = past.findLast(({ type }) => type === 'wake' || type === 'sleep')?.type === 'wake';
            return awake && !throttled.some(holds)
              ? { due: past.at(-1).deadline, cpu: slices.find(holds)?.cpu }
              : [];
          });
          const running = eligible.filter(({ cpu }) => cpu !== undefined);
          const waiting = eligible.filter(({ cpu }) => cpu === undefined);
          if (new Set(running.map(({ cpu }) => cpu)).size !== Math.min(cpus, eligible.length)) return false;
          if (waiting.some((job) => running.some((other) => job.due < other.due))) return false;
        }
        return true;
      }),
      SEEDED,
    );
  });

  test('a trace changes nothing, and accounts for the figures', () => {
    fc.assert(
      fc.property(tasks, cpuCount, fc.boolean(), (plain, cpus, reclaim) => {
        const set = plain.map((it) => ({ ...it, reclaim: reclaim && rules === 'linux' }));
        const options = { cpus, rules, duration: DURATION };
        const untraced = simulate(set, options).tasks;
        for (const [at, { jobs, slices, events, ...figures }] of traced(set, options).entries()) {
          expect(figures).toEqual(untraced[at]);
          expect(jobs.length).toBe(figures.completed);
          expect(slices.reduce((sum, { start, end }) => sum + end - start, 0) / DURATION).toBe(
            figures.cpuShare,
          );
          expect(
            events.every(
              (event, i) => Number.isSafeInteger(event.time) && event.time >= (events[i - 1]?.time ?? 0),
            ),
          ).toBe(true);
        }
      }),
      SEEDED,
    );
  });
});

test('quantiles are within 1.6% of the true ones', () => {
  const time = fc.oneof(fc.nat(200), fc.nat(), fc.integer({ min: 0, max: 2 ** 45 }));
  fc.assert(
    fc.property(fc.array(time, { minLength: 1, maxLength: 300 }), (values) => {
      const histogram = new Histogram(new Float64Array(Histogram.CELLS));
      for (const value of values) histogram.add(value);
      const sorted = values.toSorted((a, b) => a - b);
      const stats = histogram.stats();
      expect([stats.min, stats.max]).toEqual([sorted[0], sorted.at(-1)]);
      for (const [key, share] of [
        ['p50', 0.5],
        ['p99', 0.99],
      ]) {
        const exact = sorted[Math.ceil(share * sorted.length) - 1];
        expect(Math.abs(stats[key] - exact)).toBeLessThanOrEqual(exact * 0.016);
      }
    }),
    SEEDED,
  );
});
