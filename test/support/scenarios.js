// What the supervisor's rule must do on the simulated host. Times are ms, and a share is a part of one CPU.
import {
  busy,
  busyElsewhere,
  endless,
  jobs,
  NEIGHBOUR,
  once,
  PLAIN,
  PRELOAD,
  program,
  QUIET,
  REAL_TIME,
  requests,
  ticker,
  times,
  typical,
  withRuntime,
} from './simulated-host.js';

/** Each has a `title`, a function that gives its `figure`, and the `least` and the `most` that this may be. */
export const SCENARIOS = [];

const atMost = (most) => ({ least: -Infinity, most });
const atLeast = (least) => ({ least, most: Infinity });
const between = (least, most) => ({ least, most });
const about = (value) => between(0.99 * value, 1.01 * value);

function scenario(title, programs, figureOf, bounds, host) {
  SCENARIOS.push({ title, ...bounds, figure: () => typical(programs, figureOf, host) });
}

/** Its figure is that under the preload, over that under `rival`. `programsOf` is given each of the two. */
function against(rival, title, programsOf, figureOf, bounds, host) {
  const under = (way) => typical(programsOf(way), figureOf, host);
  const name = `${title}, over ${rival === PLAIN ? 'plain' : 'chrt -r'}`;
  SCENARIOS.push({ title: name, ...bounds, figure: () => under(PRELOAD) / under(rival) });
}

/** A figure of the first program. */
const its =
  (name) =>
  ([first]) =>
    first[name];
const itsShare =
  (from, to) =>
  ([first]) =>
    first.share(from, to);
const heldAt =
  (ms) =>
  ([first]) =>
    first.held[ms / 100];
const p99 = its('p99');
const worstP99 = (count) => (results) => Math.max(...results.slice(0, count).map((it) => it.p99));
const sum = (values) => values.reduce((a, b) => a + b);
const evenness = (results) =>
  Math.min(...results.map((it) => it.share(2500))) / Math.max(...results.map((it) => it.share(2500)));

const IN_POOL = { inHelpers: 1 };
const FULL_POOL = endless({ ...IN_POOL, together: 4 });
const LOAD = busy(16);
const LONG = { seconds: 12 };
/** Beside a server's least runtime and its supervisor, that leaves no bandwidth free. */
const FULL = { taken: 1.775 };

// Sentence 1: priority, while it gives more CPU time or gives it sooner

for (const share of [0.55, 0.7, 0.86]) {
  for (const [where, load] of [
    ['its group', LOAD],
    ['another group', busyElsewhere(16)],
  ])
    against(
      REAL_TIME,
      `p99 of a loop at ${share}, with load in ${where}`,
      (way) => [program(way, requests(share)), load],
      p99,
      atMost(1.3),
    );
}
for (const load of [LOAD, busyElsewhere(16)])
  against(
    REAL_TIME,
    `p99 of a cluster of 4 at 45%, with load in group ${load.settings.group}`,
    (way) => [...times(4, program(way, requests(0.225))), load],
    worstP99(4),
    atMost(2),
  );
against(
  REAL_TIME,
  'p99 of a loop with one request of 200 ms',
  (way) => [program(way, requests(0.86), once(200, 2500)), LOAD],
  p99,
  atMost(1.2),
  LONG,
);
against(
  REAL_TIME,
  'p99 with load on and off every 100 ms',
  (way) => [program(way, requests(0.55)), busy(16, { onAndOff: 100 })],
  p99,
  atMost(1.2),
);
against(
  REAL_TIME,
  'p99 with load on and off every 600 ms',
  (way) => [program(way, requests(0.55)), busy(16, { onAndOff: 600 })],
  p99,
  atMost(1.2),
);
scenario(
  'the slowest reply when load arrives',
  [program(PRELOAD, requests(0.55)), busy(16, { from: 3500 })],
  its('slowest'),
  atMost(70),
);
scenario(
  'time unreserved, when light load arrives in another group',
  [program(PRELOAD, requests(0.55)), busyElsewhere(2, { from: 2500 })],
  its('ordinary'),
  between(0.12, 0.22),
);
against(
  PLAIN,
  'p99 of a loop at 50% beside 13 idle preloaded processes, with load in another group',
  (way) => [program(way, requests(0.5)), ...times(13, program(way)), busyElsewhere(4)],
  p99,
  atMost(2.5),
);
scenario(
  'its trips',
  [program(PRELOAD, requests(0.5)), ...times(13, program(PRELOAD)), busyElsewhere(4)],
  its('trips'),
  atMost(3),
);
scenario(
  'trips of a light server with no bandwidth free',
  [program(PRELOAD, requests(0.18))],
  its('trips'),
  between(1, 3),
  FULL,
);
scenario('a saturated loop beside load', [program(PRELOAD, endless()), LOAD], itsShare(), atLeast(0.92));
scenario(
  'its tries of the ordinary side, if it may have only 0.4',
  [program({ ...PRELOAD, max: 4 }, endless()), LOAD],
  its('trips'),
  between(4, 8),
  { seconds: 21.5 },
);
scenario(
  'what they cost it',
  [program({ ...PRELOAD, max: 4 }, endless()), LOAD],
  itsShare(),
  between(0.39, 0.42),
  { seconds: 21.5 },
);
scenario(
  'it finds out that the load has moved to another group',
  [program({ ...PRELOAD, max: 4 }, endless()), busy(16, { until: 3000 }), busyElsewhere(16, { from: 3000 })],
  itsShare(8000),
  atLeast(0.85),
  LONG,
);
scenario(
  'a worker of a crowded cluster makes no tries while it keeps up',
  [...times(4, program(PRELOAD, requests(0.2))), LOAD],
  (all) => sum(all.slice(0, 4).map((it) => it.trips)),
  atMost(0),
);
for (const sleep of [2, 3])
  scenario(
    `a busy loop that sleeps for ${sleep} ms every 1.5 s`,
    [program(PRELOAD, jobs(1425 - sleep, 1500, { from: 1000 })), LOAD],
    itsShare(2500),
    between(0.93, 0.96),
    LONG,
  );
against(
  PLAIN,
  'an addon that calls sched_yield 2000 times',
  (way) => [program(way, once(0.15, QUIET, { together: 2000, yields: 1 }))],
  its('slowest'),
  atMost(1.2),
);
for (const [cost, most] of [
  [30, 1.2],
  [300, 1.04],
])
  against(
    PLAIN,
    `a burst of ${cost} ms on an idle machine`,
    (way) => [program(way, once(cost))],
    its('slowest'),
    atMost(most),
  );
against(
  PLAIN,
  'a burst of 200 ms with no bandwidth free',
  (way) => [program(way, once(200))],
  its('slowest'),
  atMost(1.2),
  FULL,
);
scenario(
  'the slowest reply after a stall of the machine was charged to it',
  [program({ ...PRELOAD, stallAt: 3000, stall: 100 }, requests(0.2)), busyElsewhere(4)],
  its('slowest'),
  atMost(40),
);
for (const settings of [PRELOAD, { ...withRuntime(3), reclaim: 0, automatic: 1 }])
  scenario(
    `the slowest reply of a thread that the kernel hangs, with reclaim ${settings.reclaim}`,
    [program({ ...settings, stallAt: 3000, stall: 10, hangs: 1 }, requests(0.2))],
    its('slowest'),
    atMost(60),
  );
scenario(
  'the same with a given runtime that cannot be kept for it',
  [program({ ...withRuntime(1), stallAt: 3000, stall: 2, hangs: 1 }, jobs(0.2, 5))],
  its('slowest'),
  atMost(60),
  FULL,
);
scenario(
  'the same with a given runtime',
  [program({ ...withRuntime(2), stallAt: 3000, stall: 100 }, requests(0.2)), busyElsewhere(4)],
  its('slowest'),
  atMost(40),
);
scenario(
  'trips of a saturated loop that gets a little more as an ordinary one',
  [program(PRELOAD, endless()), busyElsewhere(8)],
  its('trips'),
  between(1, 1),
  { taken: 0.7 },
);
scenario(
  'the backlog of an ordinary server, when its load and the load elsewhere rise',
  [program(PRELOAD, jobs(4, 10), jobs(5.2, 10, { from: 3000 })), busyElsewhere(8, { from: 3000 })],
  its('backlog'),
  atMost(30),
);
scenario(
  'a burst of 60 ms on an idle machine, with a given runtime that cannot grow',
  [program({ ...withRuntime(1), max: 1 }, once(60))],
  its('slowest'),
  atMost(105),
  { taken: 1.6 },
);
scenario(
  'a server whose record is often locked',
  [program({ ...PRELOAD, isLocked: 1 }, requests(0.55)), busy(16, { from: 3500 })],
  its('slowest'),
  atMost(80),
);

// Sentence 2: a limited share, which shrinks when others want theirs

for (const count of [2, 4]) {
  for (const [kind, work, least, longest] of [
    ['hung programs', endless(), 0.95, 25],
    ['full pools', FULL_POOL, 0.85, 330],
  ]) {
    const programsOf = (way) => [NEIGHBOUR, ...times(count, program(way, work))];
    against(PLAIN, `a neighbour's turns beside ${count} ${kind}`, programsOf, its('turns'), atLeast(least));
    scenario(
      `its longest wait beside ${count} ${kind}`,
      programsOf(PRELOAD),
      its('slowest'),
      atMost(longest),
    );
  }
}
for (const [kind, work] of [
  ['hung programs', endless()],
  ['full pools', FULL_POOL],
])
  against(
    PLAIN,
    `a busy neighbour's share beside 8 ${kind}, on 8 CPUs`,
    (way) => [program(PLAIN, endless()), ...times(8, program(way, work))],
    itsShare(),
    atLeast(0.85),
    { cpus: 8 },
  );
scenario(
  'what 6 hung programs leave to load in their first second',
  [LOAD, ...times(6, program(PRELOAD, endless()))],
  itsShare(QUIET, QUIET + 300),
  atLeast(0.3),
);
scenario(
  'the same beside programs that sleep, whose bandwidth they reclaim',
  [LOAD, ...times(4, program(PRELOAD, endless())), ...times(4, program(PRELOAD))],
  itsShare(QUIET, QUIET + 300),
  atLeast(0.55),
);
scenario(
  'the same beside twice as many, where the supervisor itself is held up',
  [LOAD, ...times(4, program(PRELOAD, endless())), ...times(8, program(PRELOAD))],
  itsShare(QUIET, QUIET + 300),
  atLeast(0.78),
);
scenario(
  '4 hung programs share a busy machine evenly',
  [...times(4, program(PRELOAD, endless())), LOAD],
  (all) => evenness(all.slice(0, 4)),
  atLeast(0.85),
);
scenario(
  'what they leave to the load',
  [LOAD, ...times(4, program(PRELOAD, endless()))],
  itsShare(2500),
  between(0.38, 0.55),
);
scenario(
  '4 hung programs with given runtimes leave as much',
  [LOAD, ...times(4, program(withRuntime(1), endless()))],
  itsShare(2500),
  between(0.38, 0.55),
);
scenario(
  '4 hung programs that start by turns on an idle machine end up even',
  [0, 1, 2, 3].map((at) => program(PRELOAD, endless({ from: 100 + 300 * at }))),
  evenness,
  atLeast(0.85),
);
scenario(
  'what 4 full pools leave to the load',
  [LOAD, ...times(4, program(PRELOAD, FULL_POOL))],
  itsShare(2500),
  atLeast(0.28),
);
scenario(
  'the same if their supervisors are mostly late',
  [LOAD, ...times(4, program({ ...PRELOAD, isLate: 1 }, FULL_POOL))],
  itsShare(2500),
  atLeast(0.28),
);
against(
  REAL_TIME,
  'p99 of the worker that has half of the work of a cluster',
  (way) => [
    program(way, requests(0.45, 4.6)),
    ...times(3, program(way, requests(0.17, 1.9))),
    program(way),
    LOAD,
  ],
  p99,
  atMost(2.3),
);
scenario(
  'a ticker that needs 60% of the only CPU has it',
  [program(ticker(10), jobs(6, 10, { skips: 1 })), LOAD],
  heldAt(4000),
  atLeast(0.63),
  { cpus: 1 },
);
scenario(
  'a raised ticker leaves room for a process to start',
  [program(ticker(10), jobs(6, 10, { skips: 1 })), LOAD],
  heldAt(4000),
  between(0.5, 0.56),
  { taken: 1.2 },
);
scenario(
  'an automatic cap may take all that is free',
  [program({ ...ticker(10), reclaim: 0 }, jobs(6, 10, { skips: 1 })), LOAD],
  heldAt(4000),
  atLeast(0.63),
  { taken: 1.2 },
);
scenario(
  'a raised runtime makes way for a reservation of its own process',
  [program({ ...PRELOAD, wantsAt: 2950 }, endless(), FULL_POOL), LOAD],
  heldAt(3000),
  about(0.1),
);
scenario(
  'a cap keeps what it has then',
  [program({ ...ticker(10), reclaim: 0, wantsAt: 2950 }, jobs(3, 10))],
  heldAt(4000),
  between(0.3, 0.35),
);
scenario(
  'the largest share that reclaims',
  [program(PRELOAD, jobs(6, 10), once(30, 3000)), LOAD],
  its('largestReclaiming'),
  between(0.6, 0.75),
);
scenario(
  'a cap is never left, nor exceeded',
  [program({ ...ticker(10), max: 3, reclaim: 0, stallAt: 3000, stall: 50 }, endless())],
  its('loopShare'),
  between(0.2, 0.22),
);
scenario(
  'nor after the kernel has hung its thread',
  [program({ ...ticker(10), max: 3, reclaim: 0, stallAt: 3000, stall: 5, hangs: 1 }, endless())],
  itsShare(3500),
  atMost(0.31),
);
scenario(
  'probes of the free bandwidth by a saturated loop',
  [program(PRELOAD, endless()), ...times(3, program(PRELOAD, endless())), LOAD],
  its('probes'),
  between(100, 220),
);

for (const [name, work, most] of [
  ['piscina', requests(0.4, 2.6, IN_POOL), 1.2],
  ['sharp', requests(0.35, 8, IN_POOL), 1.2],
  ['password hashes of 60 ms', requests(0.6, 60, IN_POOL), 4],
])
  against(REAL_TIME, `p99 of ${name}`, (way) => [program(way, work), LOAD], p99, atMost(most), LONG);
against(
  REAL_TIME,
  'p50 of password hashes',
  (way) => [program(way, requests(0.6, 60, IN_POOL)), LOAD],
  its('p50'),
  atMost(1.3),
  LONG,
);
scenario(
  'the backlog of a pool at 60%, 4 s after a burst of 500 ms',
  [program(PRELOAD, jobs(12, 20, IN_POOL), once(10, QUIET, { ...IN_POOL, together: 50 })), LOAD],
  its('backlog'),
  atMost(20),
);
against(
  REAL_TIME,
  'p99 of a cluster whose workers also use their pools',
  (way) => [...times(4, program(way, requests(0.2), requests(0.08, 2, IN_POOL))), LOAD],
  worstP99(4),
  atMost(2.5),
);
against(
  PLAIN,
  'p99 of jobs in the pool, beside a Worker that never sleeps',
  (way) => [program(way, requests(0.1, 2, IN_POOL), endless(IN_POOL)), LOAD],
  p99,
  atMost(1),
);
for (const [cpus, share] of [
  [1, 0.425],
  [2, 0.85],
])
  scenario(
    `a full pool's share of ${cpus} busy CPUs`,
    [program(PRELOAD, FULL_POOL), busy(32, { from: 0 })],
    itsShare(2500),
    between(0.95 * share, 1.05 * share),
    { cpus },
  );
scenario(
  'on 16 CPUs, where one sample of its boost is more than it may have',
  [program({ ...PRELOAD, helpers: 16 }, endless({ ...IN_POOL, together: 16 })), busy(400, { from: 0 })],
  itsShare(2500),
  between(0.7, 1.3),
  { cpus: 16 },
);
scenario(
  'the same for bursts that are over before the sample',
  [
    program({ ...PRELOAD, helpers: 16 }, jobs(10, 100, { ...IN_POOL, together: 16, from: 1003 })),
    busy(400, { from: 0 }),
  ],
  itsShare(2500),
  between(0.7, 1.3),
  { cpus: 16 },
);
scenario('how often it is boosted', [program(PRELOAD, FULL_POOL), LOAD], its('boosts'), between(15, 36));
scenario(
  'a pool that gets its share anyway is boosted only at first',
  [program(PRELOAD, FULL_POOL), busyElsewhere(16, { from: 0 })],
  its('boosts'),
  between(1, 1),
);
scenario(
  'so is one that gets it on average, with load on and off every 900 ms',
  [program(PRELOAD, endless({ ...IN_POOL, together: 4, from: 0 })), busy(64, { from: 900, onAndOff: 900 })],
  its('boosts'),
  between(1, 1),
);
scenario(
  'its share, from 1.3 s after the load has come to stay',
  [program(PRELOAD, endless({ ...IN_POOL, together: 4, from: 0 })), busy(64, { from: 3000 })],
  itsShare(4300, 5300),
  atLeast(0.75),
);
scenario(
  'it has its boost back soon after its work is done',
  [program(PRELOAD, endless({ ...IN_POOL, together: 4, until: 3500 })), busyElsewhere(16, { from: 0 })],
  its('boosted'),
  atLeast(0.6),
);
scenario(
  'and owes nothing for what it used on an idle machine',
  [program({ ...PRELOAD, helpers: 1 }, endless({ ...IN_POOL, until: 4000 }))],
  its('boosted'),
  atLeast(0.48),
);
scenario(
  'helpers have no boost while their event loop is ordinary',
  [program(PRELOAD, endless())],
  its('boosted'),
  atMost(0.32),
);

for (const load of [[], [LOAD], [busyElsewhere(16)]]) {
  const where = load.length === 0 ? 'on an idle machine' : `with load in group ${load[0].settings.group}`;
  scenario(
    `a saturated loop and pool under a limit of 0.2, ${where}`,
    [program({ ...PRELOAD, limit: 0.2 }, endless(), FULL_POOL), ...load],
    itsShare(2500),
    between(0.19, 0.21),
  );
}
scenario(
  'its trips',
  [program({ ...PRELOAD, limit: 0.2 }, endless(), FULL_POOL), LOAD],
  its('trips'),
  atMost(3),
);
scenario(
  'a saturated loop alone under a limit of 0.5',
  [program({ ...PRELOAD, limit: 0.5 }, endless()), LOAD],
  itsShare(2500),
  between(0.47, 0.51),
);
scenario(
  'its trips on an idle machine',
  [program({ ...PRELOAD, limit: 0.5 }, endless())],
  its('trips'),
  between(1, 2),
);
scenario(
  'the most that it has',
  [program({ ...PRELOAD, limit: 0.5 }, endless()), LOAD],
  ([it]) => Math.max(...it.held),
  about(0.5),
);
scenario(
  'what a light loop keeps, while its pool uses up the limit',
  [program({ ...PRELOAD, limit: 0.2 }, jobs(0.1, 20), FULL_POOL), busyElsewhere(16, { from: 0 })],
  heldAt(5000),
  between(0.015, 0.025),
);
scenario(
  'a given runtime holds above the limit',
  [program({ ...withRuntime(4), limit: 0.2 }, endless())],
  itsShare(2500),
  between(0.38, 0.42),
);
scenario(
  'and while the pool uses up the limit',
  [program({ ...withRuntime(1.5), limit: 0.2 }, endless({ from: 0 }), FULL_POOL), LOAD],
  its('loopShare'),
  atLeast(0.145),
);
scenario(
  "a cap's own time counts against no limit",
  [program({ ...ticker(10), reclaim: 0, limit: 0.3 }, jobs(2, 10, { from: 0 }), FULL_POOL)],
  its('loopShare'),
  atLeast(0.19),
);

// Sentence 3: who keeps a reservation on an idle machine

for (const share of [0.15, 0.22])
  scenario(
    `time unreserved, of a server at ${share}`,
    [program(PRELOAD, requests(share))],
    its('ordinary'),
    atMost(0.01),
    LONG,
  );
scenario('of a ticker at 60%', [program(ticker(10), jobs(6, 10))], its('ordinary'), atMost(0));
scenario(
  'of a server at 60% with a given runtime',
  [program(withRuntime(1), jobs(6, 10))],
  its('ordinary'),
  atMost(0),
);
scenario('of a server at 45%', [program(PRELOAD, requests(0.45))], its('ordinary'), atLeast(0.63));
scenario(
  'the same if its record is often locked',
  [program({ ...PRELOAD, isLocked: 1 }, requests(0.45))],
  its('ordinary'),
  atLeast(0.63),
);
scenario(
  'the same, until load arrives that takes little from it',
  [program(PRELOAD, jobs(2.25, 5, { from: 0 })), busyElsewhere(2, { from: 2500 })],
  its('ordinary'),
  between(0.25, 0.35),
);
scenario(
  'its trips, when its load falls to 28%',
  [program(PRELOAD, requests(0.28, 1), requests(0.3, 1, { until: 2500 }))],
  its('trips'),
  between(1, 1),
);
scenario(
  'it is reserved again when its load falls to 14%',
  [program(PRELOAD, requests(0.14, 1), requests(0.4, 1, { until: 2500 }))],
  its('ordinary'),
  between(0.15, 0.3),
);
scenario(
  'it gives way within 1.5 s of the end of the load',
  [program(PRELOAD, requests(0.55)), busy(16, { until: 2500 })],
  its('ordinary'),
  atLeast(0.27),
);
scenario(
  'it keeps only its least runtime meanwhile',
  [program(PRELOAD, requests(0.55))],
  heldAt(4000),
  about(0.1),
);
scenario(
  'a quarter of a CPU counts as idle time',
  [
    program(PRELOAD, jobs(2.25, 5, { from: 0 })),
    program(PLAIN, endless({ from: 0 })),
    program(PLAIN, jobs(3, 10, { from: 0 })),
  ],
  its('ordinary'),
  atLeast(0.7),
);
const idleCluster = (way) => [...times(2, program(way, requests(0.7))), NEIGHBOUR];
against(PLAIN, 'p99 of an idle cluster at 70%', idleCluster, p99, atMost(1.3));
against(PLAIN, 'p99 of its neighbour', idleCluster, (all) => all[2].p99, atMost(1.3));
scenario('its trips', idleCluster(PRELOAD), its('trips'), between(1, 1));
scenario(
  'time boosted, of a heavy pool on an idle machine',
  [program(PRELOAD, requests(0.6, 2.6, IN_POOL))],
  its('boosted'),
  atMost(0.36),
);
scenario("of a ticker's", [program(ticker(10), requests(0.6, 2.6, IN_POOL))], its('boosted'), atLeast(0.95));
scenario(
  'its slowest job when load arrives',
  [program(PRELOAD, requests(0.6, 2.6, IN_POOL)), busy(16, { from: 3500 })],
  its('slowest'),
  atMost(120),
);
scenario('a hung ticker gives way too', [program(ticker(10), endless())], itsShare(), atLeast(0.98));
scenario(
  'it is reserved again as soon as it sleeps',
  [program(ticker(10), once(500), jobs(4, 10))],
  its('ordinary'),
  between(0.1, 0.17),
);
scenario(
  'a given runtime makes no tries on a busy machine',
  [program({ ...withRuntime(3), max: 4 }, endless()), LOAD],
  its('trips'),
  atMost(0),
);
scenario(
  'it does not leave if its runtime could not be kept for it',
  [program(withRuntime(1), endless())],
  its('trips'),
  atMost(0),
  FULL,
);
scenario(
  'it holds when load arrives',
  [program({ ...withRuntime(3), max: 3 }, endless()), busy(64, { from: 3000 })],
  itsShare(3000, 3300),
  atLeast(0.25),
);

// Sizing and sampling

const level = (cost, from, until) => jobs(cost, 10, { from, until, jitter: 0.2 });
const STEPS = [level(3, 0, 2000), level(0.5, 2000, 4000), level(5, 4000, 6000), level(1, 6000, 8000)];
scenario(
  "what 'auto' reserves for jobs of 2.4 ms on average",
  [program(ticker(10), ...STEPS), LOAD],
  its('reservedShare'),
  between(0.3, 0.36),
  { seconds: 8 },
);
scenario(
  'it starts with the runtime that it was first given',
  [program({ ...ticker(10), first: 2.5 })],
  heldAt(100),
  atLeast(0.08),
);
scenario(
  'a burst has the most runtime at once',
  [program({ ...ticker(10), first: 1, reclaim: 0 }, jobs(0.9, 10, { from: 0 }), once(30, 2000))],
  its('slowest'),
  atMost(70),
);
scenario(
  'so has a job that is suddenly eight times as long',
  [program({ ...ticker(10), reclaim: 0 }, jobs(0.5, 10, { from: 0 }), jobs(4, 10, { from: 3000 }))],
  its('slowest'),
  atMost(14),
);
scenario(
  'also while it can still reclaim',
  [program(withRuntime(3), once(40, 2070)), ...times(4, program(PRELOAD))],
  heldAt(2100),
  atLeast(0.6),
);
const AFTER_PEAK = [program(ticker(10), jobs(1, 10, { from: 0 }), jobs(3, 10, { until: 2000 }))];
scenario('it holds a peak for 100 ms', AFTER_PEAK, heldAt(2100), between(0.41, 0.45));
scenario('and then shrinks', AFTER_PEAK, heldAt(2300), between(0.14, 0.26));
scenario('to a little over the cost', AFTER_PEAK, heldAt(3000), between(0.106, 0.113));
scenario('where it stays', [program(ticker(10), jobs(1, 10, { from: 0 }))], its('writes'), atMost(60));
scenario(
  'as fast on a slow machine',
  [program({ ...ticker(10), stepCost: 0.4 }, ...AFTER_PEAK[0].work)],
  heldAt(2300),
  between(0.11, 0.16),
);
scenario(
  'the margin for a tiny job',
  [program(ticker(1), jobs(0.02, 1, { from: 0 }))],
  heldAt(3000),
  between(0.035, 0.05),
);
scenario(
  'a job that straddles samples counts in full',
  [program(ticker(20), jobs(4, 20, { from: 0 }))],
  heldAt(3000),
  between(0.41, 0.46),
);
scenario(
  'a slow ticker keeps a tenth of a CPU for its next job',
  [program(ticker(1000), jobs(2, 1000, { from: 0 }))],
  ([it]) => Math.min(...it.held.slice(20)),
  between(0.1, 0.115),
);
scenario(
  'until its jobs are cheaper',
  [program(ticker(1000), jobs(0.2, 1000, { from: 0 }), once(2, 500))],
  heldAt(5000),
  between(0.02, 0.03),
);
scenario(
  'a runtime stays raised over a short gap in a burst',
  [program(ticker(10), jobs(15, 55, { from: 0 })), LOAD],
  its('raised'),
  atLeast(0.85),
);
scenario(
  'but not over a long one',
  [program(ticker(10), jobs(15, 120, { from: 0 })), LOAD],
  its('raised'),
  atMost(0.6),
);
const OVERRUN = [program(withRuntime(1), jobs(3, 10, { until: 1900 })), LOAD];
scenario('a given runtime follows the use after a shortage', OVERRUN, heldAt(1900), between(0.3, 0.4), {
  taken: 1,
});
scenario(
  'so it is seldom raised',
  [program(withRuntime(1), jobs(3, 10, { from: 0 })), LOAD],
  its('raised'),
  between(0.06, 0.16),
  { taken: 1 },
);
scenario(
  'and then has its own value back',
  [program(withRuntime(1), jobs(1.5, 10, { from: 0 }), once(40)), LOAD],
  heldAt(2300),
  about(0.1),
);
scenario(
  'a collection of 15 ms does not end saturation',
  [program(PRELOAD, jobs(190, 215, { from: 0, skips: 1 })), busy(16, { from: 0 })],
  its('saturated'),
  atLeast(0.95),
);
scenario(
  'a server at 50% is not saturated for long after a burst',
  [program(PRELOAD, jobs(2.5, 5), once(100, 2000)), LOAD],
  its('saturated'),
  between(0.02, 0.06),
);
const stepsPerSecond = ([it]) => it.steps / 5.5;
scenario('steps a second, for an idle server', [program(PRELOAD)], stepsPerSecond, between(45, 55));
scenario(
  'for a light one',
  [program(PRELOAD, requests(0.02, 0.3, { from: 0 }))],
  stepsPerSecond,
  between(95, 105),
);
scenario('for a slow ticker', [program(ticker(1000))], stepsPerSecond, between(95, 105));
scenario(
  'for a busy server',
  [program(PRELOAD, endless({ from: 0 })), busy(16, { from: 0 })],
  stepsPerSecond,
  between(190, 205),
);
scenario(
  'for one that is ordinary',
  [program(PRELOAD, endless({ from: 0 }))],
  stepsPerSecond,
  between(100, 125),
);
scenario(
  'where a step takes 0.5 ms',
  [program({ ...PRELOAD, stepCost: 0.5 }, requests(0.2, 1, { from: 0 }))],
  stepsPerSecond,
  between(35, 45),
);
scenario(
  'the same under a CPU limit of 0.25',
  [program({ ...PRELOAD, stepCost: 0.5, limit: 0.25 }, requests(0.1, 1, { from: 0 }))],
  stepsPerSecond,
  between(17, 23),
);
scenario(
  'where it takes 3 ms',
  [program({ ...PRELOAD, stepCost: 3 }, requests(0.05, 1, { from: 0 }))],
  stepsPerSecond,
  between(9, 11),
);
scenario(
  'and the kernel holds it to its CPU limit',
  [
    program(
      { ...PRELOAD, stepCost: 3, limit: 0.2 },
      endless({ from: 0 }),
      endless({ ...IN_POOL, together: 4, from: 0 }),
    ),
  ],
  stepsPerSecond,
  atMost(5),
);
