import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../lib/core/random.ts';
import { nameThreads } from '../../lib/toolkit/recording/names.ts';
import { costOf } from '../fixtures/recorded/jobs.js';
import { everyTenMs, play, recordingOf } from '../support/captures.js';
import { within } from '../support/timing.js';

const MS = 1e6;

/** `runs` gives the [start, length] in ms of each time that the thread wakes and runs in round `n`. */
function find(runs, more) {
  const random = seededRandom(3);
  const slices = Array.from({ length: 400 }, (_, n) => runs(n, random))
    .flat()
    .map(([start, length]) => [start + 1, start + 1 + length]);
  const duration = 10 * Math.ceil(slices.at(-1)[1] / 10);
  return recordingOf([{ slices, ...more }], duration).tasks[0];
}

const medianCost = ({ jobs }) =>
  jobs.map(({ cpuTime }) => cpuTime / MS).sort((a, b) => a - b)[jobs.length >> 1];
const lateOf = (jobs, finishes) => jobs.filter(([due], at) => finishes[at] - due > 10 && due < 3990).length;

test.each([
  ['a plain grid', (n) => [[10 * n, 2]], 400],
  [
    'a wait for a collection',
    (n) => [
      [10 * n, 0.5],
      [10 * n + 0.7, 1.5],
    ],
    400,
  ],
  [
    'two wake-ups in a period',
    (n) => [
      [10 * n, 0.5],
      [10 * n + 2, 1.5],
    ],
    400,
  ],
  [
    'stray wake-ups',
    (n, random) => [[10 * n, 2], ...(random() < 0.4 ? [[10 * n + 3 + 6 * random(), 0.01]] : [])],
    400,
  ],
  ['a timer that counts whole milliseconds', (n, random) => [[10 * n + random(), 2]], 400],
  ['periods with nothing to do', (n) => (n % 10 === 5 ? [] : [[10 * n, 2]]), 360],
])('it finds 2 ms in every 10 with %s', (_, runs, released) => {
  const task = find(runs);
  expect(task).toMatchObject({
    pacing: 'schedule',
    period: 10 * MS,
    runtime: 0,
    released,
    missed: 0,
    skipped: 0,
  });
  expect(medianCost(task)).toBeCloseTo(2, 1);
});

test('a sleep in the middle of a job is kept', () => {
  const { sleeps } = find((n) => [
    [10 * n, 0.5],
    [10 * n + 2, 1.5],
  ]);
  expect([sleeps.length, sleeps[0]]).toEqual([400, { start: 1.5 * MS, end: 3 * MS }]);
});

test.each([0.3, 2, 10])('random arrivals %d ms apart have no period, and so no misses', (mean) => {
  let time = 0;
  const task = find((_, random) => {
    time += 0.02 - mean * Math.log(1 - random());
    return [[time, 0.02]];
  });
  expect(task).toMatchObject({ pacing: 'irregular', period: 0, missed: 0 });
});

test('nor have rare bursts, or a thread that never sleeps', () => {
  expect(find((n) => [[n + 900 * Math.floor(n / 50) ** 1.3, 0.1]]).pacing).toBe('irregular');
  const run = recordingOf([{ slices: [[0, 9000]] }]);
  expect(run.tasks[0]).toMatchObject({ pacing: 'endless', cpuShare: 1, missed: 0, uncertain: ['jobs'] });
  expect(run.input[0].work).toBe('forever');
});

describe('on a busy machine', () => {
  const random = seededRandom(5);
  const wait = () => (random() < 0.3 ? 12 * random() : 0.02);

  test.each([1, 0.5, 0.27])(
    'a thread that gets %d of a CPU and catches up has all its jobs, and its misses',
    (speed) => {
      const jobs = everyTenMs(costOf);
      const { slices, finishes } = play(jobs, { speed, wait });
      const late = lateOf(jobs, finishes);
      expect(late).toBeGreaterThan(10);
      expect(recordingOf([{ slices }]).tasks[0]).toMatchObject({
        pacing: 'schedule',
        released: within(398, 400),
        missed: within(late - 3, late + 3),
        skipped: 0,
      });
    },
  );

  test('one that sleeps only once in many periods may have any number of jobs, so its count is marked', () => {
    const { slices } = play(
      everyTenMs((n) => (n % 12 === 0 ? 8 : 1.5)),
      { speed: 0.2 },
    );
    const run = recordingOf([{ slices }]);
    expect(run.tasks[0]).toMatchObject({ pacing: 'schedule', uncertain: expect.arrayContaining(['jobs']) });
    expect(run.warnings).toContainEqual(expect.stringMatching(/many of its jobs may have run together/));
  });

  test('a thread that takes only its newest job has the others counted as skipped', () => {
    const jobs = everyTenMs(() => 2).filter((_, n) => n % 40 < 20 || n % 40 > 22);
    const stalled = jobs.map(([due, cost]) => [due % 400 === 231 ? due - 30 : due, cost]);
    const { slices } = play(stalled, { wait: (index) => (stalled[index][0] % 400 === 201 ? 31 : 0) });
    const run = recordingOf([{ slices }]);
    expect(run.tasks[0]).toMatchObject({ released: 400, completed: 370, skipped: 30 });
    expect(run.input[0].catchUp).toBe(false);
  });

  test('setInterval, which counts from its last call, is not taken to owe the periods that it lost', () => {
    const jobs = [];
    for (let due = 1, finish = 0; due < 3950; ) {
      const start = Math.max(due, finish);
      const cost = jobs.length % 20 === 7 ? 25 : 2;
      jobs.push([due, cost]);
      [due, finish] = [start + 10 + 0.2 * random(), start + cost];
    }
    const [task] = recordingOf([play(jobs)]).tasks;
    expect(task).toMatchObject({
      pacing: 'interval',
      interval: within(10 * MS, 10.2 * MS),
      released: jobs.length,
      skipped: 0,
    });
  });

  test('nor is it taken for a pause, if a few of its jobs sleep on their way', () => {
    let start = 0;
    const task = find((n, jitter) => {
      const at = start;
      const isLong = n % 25 === 7;
      start += (isLong ? 21 : 9.6) + 0.8 * jitter();
      return isLong
        ? [
            [at, 3],
            [at + 5, 7.6],
          ]
        : [[at, 1.6]];
    });
    expect(task.pacing).toBe('interval');
  });

  test('of two wake-ups between two readings, its timer says which one waited', () => {
    const waitOf = (n) => (n % 10 === 5 ? 3 : 0);
    const jobs = [];
    for (let due = 1; due < 3950; due += 4.8 + 0.4 * random() + waitOf(jobs.length - 1)) jobs.push([due, 1]);
    const [task] = recordingOf([play(jobs, { wait: waitOf })]).tasks;
    const errors = task.jobs.map(({ release }, n) => Math.abs(release / MS - jobs[n][0]));
    expect(task).toMatchObject({ pacing: 'interval', released: jobs.length });
    expect(errors.filter((error) => error > 1.2)).toEqual([]);
  });

  test('a schedule is found though load arrives halfway, and makes a third of its wake-ups seem late', () => {
    const { slices } = play(
      everyTenMs(() => 0.5),
      { wait: (n) => (n > 200 && n % 3 === 0 ? 2.2 : 0) },
    );
    const [task] = recordingOf([{ slices, countsWaits: false }]).tasks;
    expect(task).toMatchObject({ pacing: 'schedule', interval: 10 * MS });
  });

  test('a short sleep is a part of its job, however long the thread then waits for a CPU', () => {
    let due = 0;
    const slices = Array.from({ length: 40 }, () => {
      due += 45 + 100 * random() ** 2;
      const wait = 10 + 15 * random();
      return [
        [due, due + 1],
        [due + 1.1 + wait, due + 2.1 + wait, 1, wait],
      ];
    }).flat();
    const [task] = recordingOf([{ slices }]).tasks;
    expect([task.released, medianCost(task)]).toEqual([40, expect.closeTo(2)]);
  });

  test('a loop that sleeps after each job is told from that', () => {
    let due = 1;
    const jobs = Array.from({ length: 300 }, (_, n) => {
      const job = [due, n % 3 === 0 ? 6 : 1];
      due += job[1] + 10;
      return job;
    });
    expect(recordingOf([play(jobs)]).tasks[0]).toMatchObject({ pacing: 'pause', released: 300 });
  });

  test("the jobs of a thread that another one wakes come due as that one's end", () => {
    const source = play(everyTenMs(costOf));
    const jobs = source.finishes.map((finish, n) => [finish, n % 30 === 9 ? 14 : 1]);
    const { slices, finishes } = play(jobs, { speed: 0.5 });
    const run = recordingOf([
      { ...source, comm: 'source' },
      { slices, comm: 'filter' },
    ]);
    const late = lateOf(jobs, finishes);
    expect(run.tasks.find(({ name }) => name === 'filter')).toMatchObject({
      pacing: 'woken',
      wokenBy: 'source',
      interval: 10 * MS,
      released: 400,
      missed: within(late - 2, late + 2),
    });
  });

  test('that holds too where the other is mostly behind, and ends its jobs without a sleep', () => {
    const filter = play(
      everyTenMs((n) => (n % 12 === 3 ? 8 : 1.5)),
      { speed: 0.22 },
    );
    const sink = play(filter.finishes.map((finish) => [finish, 0.6]));
    const { tasks } = recordingOf([
      { ...filter, comm: 'filter' },
      { ...sink, comm: 'sink' },
    ]);
    expect(tasks[1]).toMatchObject({ wokenBy: 'filter', released: within(398, 400), missed: 0 });
  });

  test('and where the other at times goes on working after the thread is done', () => {
    const tailOf = (n) => (n % 10 === 3 ? 1 : 0.05);
    const filter = play(everyTenMs((n) => costOf(n) + tailOf(n)));
    const sink = play(filter.finishes.map((finish, n) => [finish - tailOf(n), 0.6]));
    const { tasks } = recordingOf([
      { ...filter, comm: 'filter' },
      { ...sink, comm: 'sink' },
    ]);
    expect(tasks[1]).toMatchObject({ wokenBy: 'filter', released: 400, missed: 0 });
  });

  test("a wait for a CPU is in a job's latency, and where the kernel does not count it, the run says so", () => {
    let due = 0;
    const jobs = Array.from({ length: 60 }, () => {
      due += 25 + 70 * random();
      return [due, 1];
    });
    const { slices } = play(jobs, { wait: () => 4 });
    expect(recordingOf([{ slices }]).tasks[0]).toMatchObject({ latency: { p50: 4 * MS } });
    const blind = recordingOf([{ slices, countsWaits: false }]);
    expect(blind.tasks[0]).toMatchObject({ latency: { p50: 0 }, uncertain: ['response'] });
    expect(blind.warnings).toEqual([expect.stringMatching(/waited for a CPU after waking is unknown/)]);
  });
});

test('what a new thread does as it starts is no job', () => {
  const slices = [
    [500, 530],
    ...everyTenMs(() => 2)
      .slice(60)
      .map(([due]) => [due, due + 2]),
  ];
  const [task] = recordingOf([{ slices, watched: { start: 500 * MS, end: 4000 * MS } }]).tasks;
  expect(task).toMatchObject({ released: 340, missed: 0, cpuShare: 710 / 4000 });
});

test('where records were lost, no job is counted, and the figures are marked', () => {
  const slices = everyTenMs(() => 2).flatMap(([due], n) =>
    n < 100 || n >= 150 ? [[due, due + 2, n === 99 ? 2 : 1]] : [],
  );
  const run = recordingOf([{ slices, holes: [{ start: 993 * MS, end: 1500 * MS }] }]);
  expect(run.tasks[0]).toMatchObject({
    released: 349,
    missed: 0,
    skipped: 0,
    uncertain: ['jobs', 'cpuShare'],
  });
  expect(run.warnings).toEqual([expect.stringMatching(/Records of 'thread' were lost for 507 ms/)]);
});

test('a reservation that changed is shown as it was for longest, and marked', () => {
  const reserved = (time, runtime) => ({
    time: time * MS,
    policy: 6,
    runtime,
    deadline: 1e7,
    period: 1e7,
    reclaim: true,
  });
  const scheduling = [reserved(0, 3 * MS), reserved(1000, 9 * MS), reserved(1500, 3 * MS)];
  const run = recordingOf([{ ...play(everyTenMs(() => 2)), scheduling }]);
  expect(run.tasks[0]).toMatchObject({
    policy: 'SCHED_DEADLINE',
    runtime: 3 * MS,
    uncertain: ['reservation'],
  });
  expect(run.warnings).toEqual([expect.stringMatching(/changed 2 times.*3ms\/10ms\/10ms.*87.5%/)]);
});

test('names are unique, and follow the order in which threads started', () => {
  const threads = [
    ['node'],
    ...[
      ['node', 64],
      ['node', 68],
      ['node', 900],
    ],
    ...[
      ['node', 300],
      ['node', 300],
    ],
    ...[['filter'], ['GC'], ['GC'], ['GC-1'], ['node']],
  ].map(([comm, waitsOn], at) => ({ pid: 7, tid: 7 + at, comm, processComm: 'node', waitsOn }));
  expect(nameThreads(threads).join(' ')).toBe(
    'main v8-helper-1 v8-helper-2 thread-1 libuv-pool-1 libuv-pool-2 filter GC-2 GC-3 GC-1 thread-2',
  );
});
