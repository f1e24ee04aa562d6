import { underLoad } from '../support/load.js';
import { goal, interleaved, micros, NICE, quantile, ROUNDS, show, startChild } from './tools.js';

const startServer = (prefix, ...args) =>
  startChild([...prefix, process.execPath, 'test/bench/http-server.js', ...args]);

async function request(mode, load, ...servers) {
  const client = await startChild([
    process.execPath,
    'test/bench/http-client.js',
    mode,
    ...servers.flatMap(({ first }) => first.split(',')),
  ]);
  const result = await underLoad(load, client.finish);
  await Promise.all(servers.map((it) => it.finish()));
  return result;
}

const serve = async (prefix, ...args) => request('paced', 32, await startServer(prefix, ...args));

/**
 * A plain server and one of `kind` take turns at the same client. Two plain processes can differ by a tenth, which
 * would hide the cost of watching, so there one process is both.
 */
export async function comparePeak(kind, atLeast) {
  const rounds = [];
  for (let round = 0; round < ROUNDS; round++) {
    const plain = kind === 'watched' ? [] : [await startServer([])];
    rounds.push(await request('peak', 0, ...plain, await startServer([], kind)));
  }
  const means = [0, 1].map((at) => rounds.reduce((sum, round) => sum + round[at], 0) / ROUNDS);
  show('Peak throughput on an idle machine: requests a second', ['plain', kind], [means.map(Math.round)]);
  goal(`${kind} over plain`, means[1] / means[0], { atLeast });
  console.log(
    `       the rounds gave ${rounds.map(([plain, other]) => (other / plain).toFixed(2)).join(', ')}`,
  );
}

export default async function server() {
  const paced = await interleaved({
    plain: () => serve([]),
    'nice -20': () => serve(NICE),
    reserveEventLoop: () => serve([], 'reserved'),
  });
  const at = (run, share) => quantile(run.times, share);
  show(
    'node:http at 500 paced requests a second, against 32 busy processes: response time at the client, in µs',
    ['server', 'p50', 'p99'],
    paced.names.map((name) => [
      name,
      ...[0.5, 0.99].map((share) => micros(paced.over((round) => at(round[name], share)))),
    ]),
  );
  goal(
    'p99, nice -20 over ours',
    paced.ratio(
      (round) => at(round['nice -20'], 0.99),
      (round) => at(round.reserveEventLoop, 0.99),
    ),
    { atLeast: 5 },
  );

  await comparePeak('reserved', 0.9);
}
