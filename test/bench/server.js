import { underLoad } from '../support/load.js';
import { goal, interleaved, micros, NICE, quantile, show, startChild } from './tools.js';

export async function serve(mode, load, prefix, ...args) {
  const server = await startChild([...prefix, process.execPath, 'test/bench/http-server.js', ...args]);
  const client = await startChild([process.execPath, 'test/bench/http-client.js', server.first, mode]);
  const result = await underLoad(load, client.finish);
  await server.finish();
  return result;
}

export default async function server() {
  const paced = await interleaved({
    plain: () => serve('paced', 32, []),
    'nice -20': () => serve('paced', 32, NICE),
    reserveEventLoop: () => serve('paced', 32, [], 'reserved'),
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

  const peak = await interleaved({
    plain: () => serve('peak', 0, []),
    reserveEventLoop: () => serve('peak', 0, [], 'reserved'),
  });
  show(
    'Peak throughput on an idle machine',
    ['server', 'requests a second'],
    peak.names.map((name) => [name, Math.round(peak.over((round) => round[name].perSecond))]),
  );
  goal(
    'ours over plain',
    peak.ratio(
      (round) => round.reserveEventLoop.perSecond,
      (round) => round.plain.perSecond,
    ),
    { atLeast: 0.9 },
  );
}
