// What a reservation, or watching for stalls, takes from a server's peak throughput.
import { goal, ROUNDS, show, startChild } from './tools.js';

const startServer = (...args) => startChild([process.execPath, 'test/bench/http-server.js', ...args]);

async function request(...servers) {
  const ports = servers.flatMap(({ first }) => first.split(','));
  const client = await startChild([process.execPath, 'test/bench/http-client.js', ...ports]);
  const result = await client.finish();
  await Promise.all(servers.map((it) => it.finish()));
  return result;
}

/**
 * A plain server and one of `kind` take turns at the same client. Two plain processes can differ by a tenth, which
 * would hide the cost of watching, so there one process is both.
 */
async function comparePeak(kind, atLeast) {
  const rounds = [];
  for (let round = 0; round < ROUNDS; round++) {
    const plain = kind === 'watched' ? [] : [await startServer()];
    rounds.push(await request(...plain, await startServer(kind)));
  }
  const means = [0, 1].map((at) => rounds.reduce((sum, round) => sum + round[at], 0) / ROUNDS);
  show('Peak throughput on an idle machine: requests a second', ['plain', kind], [means.map(Math.round)]);
  goal(`${kind} over plain`, means[1] / means[0], { atLeast });
  console.log(
    `       the rounds gave ${rounds.map(([plain, other]) => (other / plain).toFixed(2)).join(', ')}`,
  );
}

export default async function throughput() {
  await comparePeak('reserved', 0.9);
  await comparePeak('watched', 0.98);
}
