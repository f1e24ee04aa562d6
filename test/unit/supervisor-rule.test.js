// The supervisor's rule, on the simulated host. Times here are milliseconds.
import fc from 'fast-check';
import { beforeEach, describe, expect, test } from 'vitest';
import { needTool } from '../support/needs.js';
import { SCENARIOS } from '../support/scenarios.js';
import {
  busy,
  endless,
  jobs,
  once,
  PLAIN,
  PRELOAD,
  program,
  QUIET,
  requests,
  runHosts,
  times,
} from '../support/simulated-host.js';
import { within } from '../support/timing.js';

beforeEach((context) => needTool(context, 'c++'));

test.each(SCENARIOS.map((it) => [it.title, it]))('%s', (_, { figure, least, most }) => {
  expect(figure()).toEqual(within(least, most));
});

const RUNS = Number(process.env.RANDOM_HOSTS ?? 12);
const SECONDS = 4.5;
/** A thread changes sides only once it has lost 20 ms, and load that comes and goes can cost it that twice. */
const TIME_TO_NOTICE = 40;
const part = (least, most) => fc.integer({ min: 100 * least, max: 100 * most }).map((it) => it / 100);
const cost = fc.constantFrom(0.5, 2.6, 10, 40);
const IN_POOL = { inHelpers: 1 };
const FULL_POOL = endless({ ...IN_POOL, together: 4 });

describe.each([2, 8, 64])('random loads on %i CPUs', (cpus) => {
  const onLoop = fc.oneof(
    fc.tuple(part(0.02, 1), cost).map((it) => requests(...it)),
    fc.constant(endless()),
  );
  const inPool = fc.oneof(
    fc.tuple(part(0.02, 1), cost).map((it) => requests(...it, IN_POOL)),
    fc.constant(FULL_POOL),
  );
  const work = fc.oneof(fc.tuple(onLoop), fc.tuple(inPool), fc.tuple(onLoop, inPool));
  const load = fc
    .record({
      count: fc.integer({ min: 1, max: 4 * cpus }),
      onAndOff: fc.constantFrom(0, 0, 100, 700),
      group: fc.constantFrom(0, 1),
    })
    .map(({ count, onAndOff, group }) => busy(count, { onAndOff }, group));
  const others = fc
    .tuple(fc.integer({ min: 0, max: cpus }), work)
    .map(([count, it]) => times(count, program(PRELOAD, ...it)));
  const sample = (arbitrary) => fc.sample(arbitrary, { seed: cpus, numRuns: cpus === 64 ? RUNS / 4 : RUNS });
  const run = (programs, more) => runHosts([{ programs, cpus, seconds: SECONDS, ...more }])[0];

  test('over any second, a program gets nine tenths of the CPU time that it would get as a plain one, less the time to notice', () => {
    for (const host of sample(fc.record({ work, load, others, taken: part(0, 0.8) }))) {
      const under = (way) =>
        run([program(way, ...host.work), ...host.others, host.load], { taken: cpus * host.taken })[0]
          .cpuTimes;
      const [ours, plain] = [PRELOAD, PLAIN].map(under);
      // The times are 100 ms apart. What it was ahead by counts, since it then has less left to do.
      const shortfalls = plain
        .slice(10)
        .map((end, at) => 0.9 * (end - plain[at]) - (ours[at + 10] - Math.min(ours[at], plain[at])));
      expect(Math.max(...shortfalls), JSON.stringify(host)).toBeLessThan(TIME_TO_NOTICE);
    }
  });

  test('a backlog drains if the load is within what was granted', () => {
    for (const [share, burst, inHelpers, beside] of sample(
      fc.tuple(part(0.05, 0.7), part(0, 0.3), fc.constantFrom(0, 1), load),
    )) {
      const work = [
        jobs(10 * share, 10, { inHelpers }),
        once(10, QUIET, { inHelpers, together: 100 * burst }),
      ];
      const [{ backlog }] = run([program(PRELOAD, ...work), beside]);
      expect(backlog, JSON.stringify({ work, beside })).toBeLessThan(30);
    }
  });

  test('programs that never sleep leave their neighbours a part of every CPU', () => {
    const runaway = fc.constantFrom([endless()], [FULL_POOL], [endless(), FULL_POOL]);
    for (const [count, work] of sample(fc.tuple(fc.integer({ min: cpus / 2, max: 2 * cpus }), runaway))) {
      const { leastLeft } = run([...times(count, program(PRELOAD, ...work)), busy(8 * cpus)]);
      expect(leastLeft, JSON.stringify({ count, work })).toBeGreaterThan(0.045);
    }
  });

  test('a CPU limit holds', () => {
    for (const [limit, its, beside] of sample(fc.tuple(part(0.05, 1.5), work, load))) {
      const [limited] = run([program({ ...PRELOAD, limit }, ...its), beside]);
      expect(limited.share(2500), JSON.stringify({ limit, its, beside })).toBeLessThan(1.1 * limit);
    }
  });
});
