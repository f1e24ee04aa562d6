// Unedited servers at their hardest: with work in other threads, at peak load, and as clusters.
// ONLY=REGEX runs the cases whose titles match.
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { getAttr, Policy } from 'sched-deadline';
import { PLACEMENTS, underLoad } from '../support/load.js';
import { start } from '../support/processes.js';
import { goal, interleaved, OURS, quantile, RIVALS, show, startChild } from './tools.js';

const SECONDS = 3;
const CPUS = availableParallelism();
const BUSY = 8 * CPUS;
const [SAME_GROUP, OTHER_GROUP] = PLACEMENTS;

const idle = (work) => work();
const busyIn =
  (placement, count = BUSY, onAndOffMs) =>
  (work) =>
    underLoad(count, work, placement, onAndOffMs);
async function busyHalfway(work) {
  const result = work();
  await delay(500 * SECONDS);
  return underLoad(BUSY, () => result);
}

async function startServer(node, { program, rate, seconds = SECONDS }) {
  const server = await startChild([...node, 'test/bench/program.js', ...program]);
  const client = start([process.execPath, 'test/bench/poisson-client.js', server.first, rate, seconds], {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
  });
  const reply = async () => (await once(client, 'message'))[0];
  await reply();
  return {
    pid: server.pid,
    ask: (message) => client.send(message) && reply(),
    end: () => client.end().then(server.finish),
  };
}

/** The part of the time until `isDone` resolves for which the process is out of the policy. */
async function partUnreserved(pid, isDone) {
  const seen = [];
  const timer = setInterval(() => seen.push(getAttr(pid).policy !== Policy.DEADLINE), 5);
  await isDone;
  clearInterval(timer);
  return seen.filter(Boolean).length / seen.length;
}

/** Times are ms. `around` wraps the timed part. */
async function serve(server, { around, neighbour, watchesPolicy, quietMs = 0 }, round) {
  const light =
    neighbour && (await startChild([process.execPath, 'test/support/workloads.js', 'light', SECONDS]));
  await delay(quietMs);
  const [times, beside, unreserved] = await around(() => {
    const startAt = process.hrtime.bigint() + 100_000_000n;
    const replies = server.ask({ startAt: String(startAt), seed: round + 2 });
    return Promise.all([
      replies,
      light?.finishWith(startAt),
      watchesPolicy && partUnreserved(server.pid, replies),
    ]);
  });
  await server.ask({});
  return {
    p50: quantile(times, 0.5),
    p99: quantile(times, 0.99),
    slowest: Math.max(...times),
    ...(beside && { "neighbour's p99 lateness": quantile(beside.lateness, 0.99) }),
    ...(watchesPolicy && { 'part unreserved': unreserved }),
  };
}

/** Each goal is [a figure, the rival that it is divided by or null, its limit]. The rivals' servers take turns. */
async function compare(title, setting, goals, rivals = ['SCHED_RR']) {
  if (!new RegExp(process.env.ONLY ?? '').test(title)) return;
  const servers = {};
  for (const name of [...rivals, OURS]) servers[name] = await startServer(RIVALS[name], setting);
  // They start after the servers, which they would otherwise leave no bandwidth to start on.
  const idlers = [];
  while (idlers.length < (setting.idlers ?? 0))
    idlers.push(await startChild([...RIVALS[OURS], 'test/bench/program.js', 'loop']));
  await delay(1000);
  const rounds = await interleaved(
    Object.fromEntries(
      Object.entries(servers).map(([name, server]) => [name, (round) => serve(server, setting, round)]),
    ),
  );
  await Promise.all([...Object.values(servers).map((it) => it.end()), ...idlers.map((it) => it.finish())]);
  const keys = Object.keys(rounds.all[0][OURS]);
  const figure = (name, key) => rounds.over((round) => round[name][key]);
  const mainKey = goals[0]?.[0] ?? 'p99';
  const digits = (value) => Number(value.toPrecision(3));
  show(
    `${title}: response time, in ms`,
    ['program', ...keys, `each round's ${mainKey}`],
    rounds.names.map((name) => [
      name,
      ...keys.map((key) => digits(figure(name, key))),
      rounds.all.map((round) => digits(round[name][mainKey])).join(' '),
    ]),
  );
  for (const [key, rival, atMost] of goals)
    goal(
      `${key}, ours${rival ? ` over ${rival}` : ''}`,
      figure(OURS, key) / (rival ? figure(rival, key) : 1),
      { atMost },
    );
}

/** A request has 2 ms of work. HTTP adds a twentieth to that on a fast host, and a quarter on a slow one. */
async function measureRequestMs() {
  const server = await startServer(RIVALS.plain, { program: ['loop'], rate: 330 });
  await serve(server, { around: idle }, 0);
  const { msPerRequest } = await server.end();
  console.log(`\nA request to the loop takes ${msPerRequest.toFixed(2)} ms of CPU time.`);
  return msPerRequest;
}

export default async function programs() {
  const requestMs = await measureRequestMs();
  const loopAt = (share, more) => ({
    program: ['loop'],
    rate: Math.round((1000 * share) / requestMs),
    ...more,
  });
  const clusterOf = (count, share, more) => ({ ...loopAt(share * CPUS, more), program: ['loop', count] });
  const likeRealTime = [['p99', 'SCHED_RR', 2]];
  const busy = `beside ${BUSY} busy processes`;
  const around = busyIn(SAME_GROUP);
  const elsewhere = { around: busyIn(OTHER_GROUP) };

  await compare(`Hashes of 60 ms in the pool, ${busy}`, { program: ['hash'], rate: 10, around }, [
    ['p99', 'SCHED_RR', 4],
    ['p50', 'SCHED_RR', 1.3],
  ]);
  await compare(`piscina, ${busy}`, { program: ['piscina'], rate: 150, around }, likeRealTime);
  await compare(`sharp, ${busy}`, { program: ['sharp'], rate: 40, around }, likeRealTime);
  await compare(`A loop at 55%, ${busy}`, loopAt(0.55, { around }), likeRealTime, ['plain', 'SCHED_RR']);
  await compare(`A loop at 86%, ${busy}`, loopAt(0.86, { around }), likeRealTime);
  await compare(`A loop at 70%, ${busy} in another group`, loopAt(0.7, elsewhere), likeRealTime, [
    'plain',
    'SCHED_RR',
  ]);
  await compare(
    `A cluster of 4 at 45% of the machine, ${busy}`,
    clusterOf(4, 0.45, { around }),
    likeRealTime,
  );
  await compare(
    'A loop at 55%, with load on and off every 100 ms',
    loopAt(0.55, { around: busyIn(SAME_GROUP, BUSY, 100) }),
    [['p99', 'SCHED_RR', 1.5]],
  );
  await compare(
    'A loop at 50% with little bandwidth left, and load in another group',
    loopAt(0.5, { around: busyIn(OTHER_GROUP, 2 * CPUS), idlers: 6 * CPUS - 1 }),
    [['p99', 'plain', 1.5]],
    ['plain'],
  );
  await compare(
    'A loop at 55%, when the load starts',
    loopAt(0.55, { around: busyHalfway }),
    [['slowest', null, 100]],
    [],
  );
  await compare(
    'A loop at 15%, on an idle machine',
    loopAt(0.15, { around: idle, watchesPolicy: true }),
    [['part unreserved', null, 0.01]],
    [],
  );
  await compare(
    'One worker for each CPU at 70%, on an idle machine',
    clusterOf(CPUS, 0.7, { around: idle, neighbour: true, quietMs: 1000 }),
    [
      ['p99', 'plain', 1.5],
      ["neighbour's p99 lateness", 'plain', 2],
    ],
    ['plain'],
  );
}
