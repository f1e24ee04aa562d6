// Whether a reservation slows a burst of other work on its event loop, on an idle machine.
import { goal, interleaved, output, show } from './tools.js';

const KINDS = ['unreserved', 'a server', '1Hz, 1ms', '1000Hz, auto'];

export default async function bursts() {
  const run = (kind) => () => JSON.parse(output([process.execPath, 'test/bench/burst.js', kind]));
  const { over } = await interleaved(Object.fromEntries(KINDS.map((kind) => [kind, run(kind)])));
  const time = (kind, ms) => over((round) => round[kind][ms]);
  show(
    'Bursts on an idle machine: ms taken',
    ['event loop', '30 ms of work', '300 ms'],
    KINDS.map((kind) => [kind, time(kind, 30).toFixed(1), time(kind, 300).toFixed(0)]),
  );
  for (const ms of [30, 300])
    goal(
      `${ms} ms, the slowest over unreserved`,
      Math.max(...KINDS.map((kind) => time(kind, ms))) / time('unreserved', ms),
      { atMost: 1.1 },
    );
}
