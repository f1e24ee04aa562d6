// Unedited servers at their hardest: with work in other threads, at peak load, and as clusters.
// ONLY=REGEX runs the cases whose titles match.
import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { inspectHost, setDeadlines } from 'sched-deadline';
import { PLACEMENTS, underLoad } from '../support/load.js';
import { start } from '../support/processes.js';
import { runWorkloads } from '../support/run-workloads.js';
import { goal, interleaved, OURS, output, quantile, RIVALS, show, startChild } from './tools.js';

const SECONDS = 4;
const QUIET_MS = 1000;
const CPUS = availableParallelism();
const BUSY = 8 * CPUS;

/** Every Worker inherits --import, and piscina's default options keep starting new ones. */
const WITH_IMPORT = {
  'an empty --import': [process.execPath, '--import', 'data:text/javascript,'],
  'ours, with --import': [process.execPath, '--import', 'sched-deadline/register'],
};
const COMMANDS = { ...RIVALS, ...WITH_IMPORT };

const stolenSeconds = () => readFileSync('/proc/stat', 'utf8').split(/ +/)[8] / 100;

const idle = (work) => work();
const busyIn = (placement) => (work) => underLoad(BUSY, work, placement);
const busyHalfway = async (work) => {
  const result = work();
  await delay(500 * SECONDS);
  return underLoad(BUSY, () => result);
};

/** Times are ms. `around` wraps the timed part, which follows a quiet spell. */
async function serve(node, { program, rate, around, neighbour, seconds = SECONDS }, round) {
  const server = await startChild([...node, 'test/bench/program.js', ...program]);
  const client = await startChild([
    ...['env', `SEED=${round + 2}`, process.execPath, 'test/bench/poisson-client.js'],
    ...[server.first, '/', rate, seconds],
  ]);
  const light =
    neighbour && (await startChild([process.execPath, 'test/support/workloads.js', 'light', seconds]));
  await delay(QUIET_MS);
  const [times, beside] = await around(() => {
    const startAt = process.hrtime.bigint() + 200_000_000n;
    return Promise.all([client.finishWith(startAt), light?.finishWith(startAt)]);
  });
  const { msPerRequest } = await server.finish();
  return {
    // A cluster does not say.
    ...(msPerRequest && { 'CPUs needed': (msPerRequest * rate) / 1000 }),
    p50: quantile(times, 0.5),
    p99: quantile(times, 0.99),
    slowest: Math.max(...times),
    ...(beside && { "neighbour's p99 lateness": quantile(beside.lateness, 0.99) }),
  };
}

/** `run` gives named figures. Each goal is [a figure, the rival that it is divided by or null, its limit]. */
async function compare(title, run, goals, rivals = ['plain', 'SCHED_RR', OURS]) {
  if (!new RegExp(process.env.ONLY ?? '').test(title)) return;
  const stolenBefore = stolenSeconds();
  const began = performance.now();
  const rounds = await interleaved(
    Object.fromEntries(rivals.map((name) => [name, (round) => run(COMMANDS[name], round)])),
  );
  const stolen = (stolenSeconds() - stolenBefore) / CPUS / ((performance.now() - began) / 1000);
  const keys = Object.keys(rounds.all[0][OURS]);
  const figure = (name, key) => rounds.over((round) => round[name][key]);
  const mainKey = goals[0]?.[0] ?? 'p99';
  const digits = (value) => Number(value.toPrecision(3));
  show(
    title,
    ['program', ...keys, `each round's ${mainKey}`],
    rivals.map((name) => [
      name,
      ...keys.map((key) => digits(figure(name, key))),
      rounds.all.map((round) => digits(round[name][mainKey])).join(' '),
    ]),
  );
  console.log(`       the host of this machine took ${(100 * stolen).toFixed(1)}% of its CPU time meanwhile`);
  for (const [key, rival, atMost] of goals)
    goal(
      `${key}, ours${rival ? ` over ${rival}` : ''}`,
      figure(OURS, key) / (rival ? figure(rival, key) : 1),
      { atMost },
    );
}

const compareServers = (title, setting, goals, rivals) =>
  compare(`${title}: response time, in ms`, (node, round) => serve(node, setting, round), goals, rivals);

async function withNoBandwidthFree(work) {
  const sleepers = Array.from({ length: CPUS }, () => start(['sleep', '60']));
  await delay(100);
  const runtime = Math.floor((((await inspectHost()).free - 0.005) / CPUS) * 1e8);
  const group = await setDeadlines(sleepers.map(({ pid }) => ({ pid, runtime, period: '100ms' })));
  try {
    return await work();
  } finally {
    await group.release();
    await Promise.all(sleepers.map((sleeper) => sleeper.end()));
  }
}

/** A request has 2 ms of work. HTTP adds a twentieth to that on a fast host, and a quarter on a slow one. */
async function measureRequestMs() {
  const setting = { program: ['loop'], rate: 330, around: idle };
  const rounds = await interleaved({ plain: (round) => serve(RIVALS.plain, setting, round) }, 3);
  const msPerRequest = (1000 * rounds.over(({ plain }) => plain['CPUs needed'])) / setting.rate;
  console.log(`\nA request to the loop takes ${msPerRequest.toFixed(2)} ms of CPU time.`);
  return msPerRequest;
}

export default async function programs() {
  const requestMs = await measureRequestMs();
  const rateFor = (share) => Math.round((1000 * share) / requestMs);
  const likeRealTime = [['p99', 'SCHED_RR', 1.5]];
  const busy = `against ${BUSY} busy processes`;
  const around = busyIn(PLACEMENTS[0]);
  await compareServers(`piscina, ${busy}`, { program: ['piscina'], rate: 150, around }, likeRealTime);
  // At this rate, it takes longer to have enough requests for a p99.
  await compareServers(`sharp, ${busy}`, { program: ['sharp'], rate: 40, seconds: 16, around }, likeRealTime);
  for (const placement of PLACEMENTS) {
    for (const percent of [55, 70, 86]) {
      const setting = { program: ['loop'], rate: rateFor(percent / 100), around: busyIn(placement) };
      await compareServers(`A loop at ${percent}% of a CPU, ${busy} in ${placement}`, setting, likeRealTime);
    }
    const setting = { program: ['loop', 4], rate: rateFor(0.45 * CPUS), around: busyIn(placement) };
    await compareServers(
      `A cluster of 4 at 45% of the machine, ${busy} in ${placement}`,
      setting,
      likeRealTime,
    );
  }
  // These three have no goal. They show the price of rule 4.
  await compareServers(
    `A cluster of 4 at 45% of the machine, one worker with half of the work, ${busy}`,
    { program: ['uneven loop', 4], rate: rateFor(0.45 * CPUS), around },
    [],
    ['SCHED_RR', OURS],
  );
  await compareServers(
    `One worker for each CPU at 70%, ${busy}`,
    { program: ['loop', CPUS], rate: rateFor(0.7 * CPUS), around },
    [],
  );
  await compareServers(
    `A loop at 86% with one request of 200 ms, ${busy}`,
    { program: ['loop with one slow request'], rate: rateFor(0.86), around },
    [],
    ['SCHED_RR', OURS],
  );
  await compareServers(
    'One worker for each CPU at 70%, on an idle machine',
    { program: ['loop', CPUS], rate: rateFor(0.7 * CPUS), around: idle, neighbour: true },
    [
      ['p99', 'plain', 1.25],
      ["neighbour's p99 lateness", 'plain', 1.5],
    ],
  );
  await compareServers(
    "piscina's default options, on an idle machine",
    { program: ['default piscina'], rate: 150, around: idle },
    [['p99', 'plain', 1.15]],
    ['plain', ...Object.keys(WITH_IMPORT), 'SCHED_RR', OURS],
  );
  await compareServers(
    `A loop at 55%, when ${BUSY} busy processes start`,
    { program: ['loop'], rate: rateFor(0.55), around: busyHalfway },
    [['slowest', null, 100]],
  );
  const workload = (kind, seconds, key, wrap) => async (node) => ({
    [key]: (await runWorkloads([[node, kind]], seconds, wrap))[0][key],
  });
  await compare(
    '200 ms of work, on an idle machine with no bandwidth free',
    workload('burst', 0.2, 'elapsed', withNoBandwidthFree),
    [['elapsed', 'plain', 1.15]],
  );
  await compare(
    `A 1 Hz ticker's job of 2 ms, ${busy} in another group: its time, in ms`,
    (node) =>
      underLoad(
        BUSY,
        async () =>
          JSON.parse(
            output([process.execPath, 'test/bench/slow-ticker.js', node === RIVALS[OURS] ? 'auto' : '']),
          ),
        PLACEMENTS[1],
      ),
    [['mean', 'plain', 1]],
    ['plain', OURS],
  );
  for (const [title, kind] of [
    ['An idle program', 'idle'],
    ['An idle program with 64 Workers', 'idle Workers'],
  ])
    await compare(
      `${title}: its share of a CPU`,
      workload(kind, 5, 'share'),
      [['share', null, 0.008]],
      ['plain', OURS],
    );
}
