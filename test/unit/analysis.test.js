import { analyze, simulate, suggest } from 'sched-deadline';
import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../lib/core/random.ts';
import { baruah } from '../../lib/toolkit/analysis/baruah.ts';
import { bcl } from '../../lib/toolkit/analysis/bcl.ts';
import { gfb } from '../../lib/toolkit/analysis/gfb.ts';
import { rta } from '../../lib/toolkit/analysis/rta.ts';
import { rtaLimitedCarryIn } from '../../lib/toolkit/analysis/rta-lc.ts';
import { demandWithCarryIn, Effort, workload } from '../../lib/toolkit/analysis/task-system.ts';
import { inMs } from '../support/arbitraries.js';
import { worstResponses } from '../support/exhaustive.js';
import { randomSets } from '../support/random-sets.js';

const MS = 1e6;
const times = (count, triple) => inMs(...Array(count).fill(triple));

describe('admission', () => {
  const admitted = (tasks, machine) => analyze(tasks, { cpus: 2, machine }).admission.admitted;

  test('the fair server leaves 1.80 of two CPUs', () => {
    expect(analyze(times(1, [1, 10, 10]), { cpus: 2 }).admission.available * 2 ** 20).toBe(1887438);
    expect([18, 19].map((count) => admitted(times(count, [1, 10, 10])))).toEqual([true, false]);
    const beside = (runtime) => admitted([...inMs([100, 100, 100]), { runtime, period: 100 * MS }]);
    expect(beside(80000209)).toBe(true);
    expect(beside(80000210)).toBe(false);
  });

  test('a machine can be described', () => {
    expect(admitted(times(19, [1, 10, 10]), { fairServer: 0 })).toBe(true);
    expect(admitted(times(50, [1, 10, 10]), { rtRuntime: -1 })).toBe(true);
    expect(admitted(times(14, [1, 10, 10]), { reserved: 0.5 })).toBe(false);
    expect(admitted(times(14, [1, 10, 10]), { capacity: 1536 })).toBe(false);
  });

  test('parameters that the kernel refuses are not admitted, though they can be judged', () => {
    const { admission, verdict } = analyze([{ runtime: 2, period: 10 }], { cpus: 1 });
    expect(admission.admitted).toBe(false);
    expect(verdict).toBe('schedulable');
    expect(admission.problems[0]).toContain("'2ms'");
  });
});

describe('known answers', () => {
  test('a density of 1.1 is schedulable', () => {
    const { verdict, decidedBy, tasks } = analyze(inMs([50, 50, 100], [10, 100, 100]), { cpus: 1 });
    expect([verdict, decidedBy, ...tasks.map((task) => task.responseBound / MS)]).toEqual([
      'schedulable',
      'qpa',
      50,
      60,
    ]);
  });

  test('admitted at 7% load, yet unschedulable', () => {
    expect(analyze(inMs([0.331, 2.688, 15], [3.654, 3.849, 77]), { cpus: 1 })).toMatchObject({
      admission: { admitted: true },
      verdict: 'unschedulable',
      evidence: { kind: 'overload', interval: 3849000, demand: 3985000 },
    });
  });

  test.each([
    [
      "Dhall's effect",
      inMs([10, 10, 10], [1, 9, 9], [1, 9, 9]),
      { kind: 'miss', task: 'task1', deadline: 10 * MS },
    ],
    ['three of (10, 10, 100)', times(3, [10, 10, 100]), { kind: 'overload', interval: 10 * MS }],
  ])('%s is admitted and unschedulable', (_, tasks, evidence) => {
    expect(analyze(tasks, { cpus: 2 })).toMatchObject({
      admission: { admitted: true },
      verdict: 'unschedulable',
      evidence,
    });
  });

  test('three of (2, 3, 3) first miss at 3, with tardiness at most 2', () => {
    const { evidence, tasks } = analyze(times(3, [2, 3, 3]), { cpus: 2 });
    expect([evidence.deadline, tasks[0].tardinessBound]).toEqual([3 * MS, 2 * MS]);
  });
});

test('rounding never decides', () => {
  const verdict = (...pairs) =>
    analyze(
      pairs.map(([runtime, period]) => ({ runtime, period })),
      { cpus: 1 },
    ).verdict;
  // These add up to just over 1 in floating point, and to exactly 1.
  expect(verdict(...Array(9).fill([MS, 9 * MS]))).toBe('schedulable');
  // And these to exactly 1 in floating point, and to 1 + 6e-20.
  expect(verdict([4e9, 4e9 + 1], [1, 4e9])).toBe('unschedulable');
  expect(verdict([4e9 - 1, 4e9], [1, 4e9 + 1])).toBe('schedulable');
});

function tinySets(count) {
  const random = seededRandom(3);
  const upTo = (most) => 1 + Math.floor(random() * most);
  return Array.from({ length: count }, () => {
    const cpus = upTo(3);
    const tasks = Array.from({ length: Math.min(cpus + upTo(2), 4) }, () => {
      const period = 1 + upTo(7);
      const deadline = random() < 0.4 ? period : upTo(period);
      return { runtime: upTo(Math.ceil(deadline * 0.8)), deadline, period };
    });
    return {
      cpus,
      tasks,
      system: {
        cpus,
        tasks: tasks.map(({ runtime, deadline, period }) => ({ C: runtime, D: deadline, T: period })),
      },
    };
  });
}

test('no test, bound or verdict contradicts an exhaustive search of all releases', () => {
  const accepted = { gfb: 0, bcl: 0, rta: 0, baruah: 0, rtaLimitedCarryIn: 0, missing: 0 };
  for (const { cpus, tasks, system } of tinySets(Number(process.env.SETS_TO_SEARCH ?? 600))) {
    const worst = worstResponses(tasks, cpus);
    const context = JSON.stringify({ cpus, tasks });
    const holds = (bounds) =>
      expect(
        worst?.every((time, k) => time <= bounds[k]),
        context,
      ).toBe(true);
    const deadlines = tasks.map((task) => task.deadline);
    const fromGfb = () => (gfb(system) ? 0 : Number.POSITIVE_INFINITY);
    for (const [name, check] of Object.entries({ gfb: fromGfb, bcl, rta, baruah, rtaLimitedCarryIn })) {
      const bounds = tasks.map((_, k) => check(system, k, deadlines, new Effort(1e6)) || deadlines[k]);
      if (!bounds.every(Number.isFinite)) continue;
      accepted[name]++;
      holds(bounds);
    }
    const analysis = analyze(tasks, { cpus, effort: 0.1 });
    if (analysis.verdict === 'schedulable') holds(analysis.tasks.map((task) => task.responseBound));
    if (analysis.verdict === 'unschedulable') expect(worst, context).toBeNull();
    if (cpus === 1) expect(analysis.verdict).not.toBe('unknown');
    accepted.missing += Number(worst === null);
  }
  expect(Math.min(...Object.values(accepted))).toBeGreaterThan(30);
});

test("response-time analysis steps to the same bound as the paper's iteration", () => {
  for (const { cpus, tasks: nanoseconds } of randomSets(150)) {
    const tasks = nanoseconds.map(({ runtime, deadline, period }) => ({
      C: runtime / 1000,
      D: deadline / 1000,
      T: period / 1000,
    }));
    const [{ C, D }, ...others] = tasks;
    const interference = (R) =>
      others.reduce(
        (sum, it) => sum + Math.min(workload(it, R + it.D - it.C), demandWithCarryIn(it, it.D, D), R - C + 1),
        0,
      );
    let R = C;
    while (R <= D && C + Math.floor(interference(R) / cpus) > R) R = C + Math.floor(interference(R) / cpus);
    expect(
      rta(
        { cpus, tasks },
        0,
        tasks.map((it) => it.D),
        new Effort(1e6),
      ),
    ).toBe(R <= D ? R : Number.POSITIVE_INFINITY);
  }
});

test('on realistic sets, evidence replays to a miss with legal releases, and bounds hold in the model', () => {
  let beyondSynchronous = 0;
  for (const { cpus, tasks } of randomSets(250)) {
    const { verdict, evidence, tasks: bounds } = analyze(tasks, { cpus, effort: 0.2 });
    expect(evidence !== null).toBe(verdict === 'unschedulable');
    if (evidence?.kind === 'miss') {
      const { tasks: runs } = simulate(evidence.tasks, { cpus, duration: evidence.duration });
      expect(runs.some((run) => run.missed > 0)).toBe(true);
      for (const { arrivals = [], period } of evidence.tasks)
        expect(arrivals.every((time, at) => at === 0 || time - arrivals[at - 1] >= period)).toBe(true);
      beyondSynchronous += Number('arrivals' in evidence.tasks[0]);
    }
    const runs = simulate(
      tasks.map((task) => ({ ...task, work: task.runtime, catchUp: true })),
      { cpus, duration: '1s', rules: 'textbook' },
    ).tasks;
    for (const [at, run] of runs.entries())
      expect(run.response.max).toBeLessThanOrEqual(bounds[at].responseBound ?? Number.POSITIVE_INFINITY);
  }
  expect(beyondSynchronous).toBeGreaterThan(3);
});

test('the largest set is answered in bounded steps', () => {
  const tasks = Array.from({ length: 4096 }, (_, at) => ({
    runtime: 15e3 + at,
    deadline: 9e5 + 977 * at,
    period: 1e6 + 1009 * at,
  }));
  const { verdict } = analyze(tasks, { cpus: 40 });
  expect(analyze(tasks, { cpus: 40 }).verdict).toBe(verdict);
  expect(verdict).not.toBe('unschedulable');
});

test('jobs that do not fit their reservation are pointed out', () => {
  const endless = analyze(
    [
      { runtime: '200us', period: '500us', work: 'forever' },
      { runtime: '1ms', period: '10ms' },
    ],
    { cpus: 1 },
  );
  expect(endless.tasks.map(({ responseBound }) => responseBound !== null)).toEqual([false, true]);
  expect(endless.warnings).toEqual([
    expect.stringMatching(/works for ever.*below a scheduler tick.*nothing for up to 10 ms/),
  ]);
  const { warnings } = analyze([{ runtime: '1ms', period: '10ms', work: '2ms', interval: '5ms' }], {
    cpus: 1,
  });
  expect(warnings).toEqual([
    expect.stringContaining('more than its runtime'),
    expect.stringContaining('less than its period'),
  ]);
});

describe('suggest', () => {
  test('it sizes periodic, sporadic and measured tasks so that they never miss', () => {
    const { tasks, cpus, warnings } = suggest([
      { work: '8ms', period: '20ms' },
      { work: '4ms', deadline: '15ms', arrivals: [0, '70ms', '110ms'] },
      { work: { samples: ['1ms', '2ms'] }, interval: '50ms' },
      { runtime: '40ms', period: '10s' },
    ]);
    expect(
      tasks.map(({ runtime, deadline, period }) => [runtime, deadline, period].map((time) => time / MS)),
    ).toEqual([
      [10, 20, 20],
      [5, 15, 40],
      [2.5, 50, 50],
      [50, 4194.304, 4194.304],
    ]);
    expect([cpus, warnings]).toEqual([1, [expect.stringMatching(/task3.*less than a tick/)]]);
    expect(simulate(tasks, { cpus, duration: '30s' }).tasks.map((run) => [run.released, run.missed])).toEqual(
      [
        [1500, 0],
        [3, 0],
        [600, 0],
        [3, 0],
      ],
    );
  });

  test('a quantile leaves the rare long job out', () => {
    const samples = [...Array(99).fill('4ms'), '9ms'];
    expect(
      suggest([{ work: { samples }, period: '20ms' }], { quantile: 0.99, headroom: 0 }).tasks[0].runtime,
    ).toBe(4 * MS);
  });

  test('the fewest CPUs are enough for admission and for the deadlines', () => {
    expect(suggest(times(10, [1, 10, 10]), { headroom: 0 }).cpus).toBe(2);
    expect(suggest(times(3, [10, 10, 100]), { headroom: 0 }).cpus).toBe(3);
  });

  test('what cannot fit is refused', () => {
    expect(() => suggest([{ work: '30ms', period: '20ms' }])).toThrow('has only 20ms');
    expect(() => suggest([{ work: '1us', interval: '50us' }])).toThrow('shortest period');
    expect(() => suggest([{ period: '20ms' }])).toThrow('runtime is missing');
  });
});
