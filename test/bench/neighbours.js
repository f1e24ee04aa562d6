// What saturated programs get, and what they leave to others.
import { runWorkloads } from '../support/run-workloads.js';
import { goal, interleaved, OURS, RIVALS, show } from './tools.js';

const SECONDS = 3;
const sum = (values) => values.reduce((a, b) => a + b);
const eachRival = (run, names = ['plain', OURS]) =>
  interleaved(Object.fromEntries(names.map((name) => [name, () => run(RIVALS[name])])));

async function besideLight(count, kind, atLeast, names) {
  const rounds = await eachRival(async (node) => {
    const [light, ...servers] = await runWorkloads(
      [[RIVALS.plain, 'light'], ...Array(count).fill([node, kind])],
      SECONDS,
    );
    const shares = servers.map(({ share }) => share);
    return { ...light, total: sum(shares), evenness: Math.min(...shares) / Math.max(...shares) };
  }, names);
  const figure = (name, key) => rounds.over((round) => round[name][key]);
  show(
    `${count} programs (${kind}) beside an ordinary process that needs 1 ms in every 10`,
    ['programs', 'its turns a second', 'its longest gap, ms', 'their CPUs', 'least share over largest'],
    rounds.names.map((name) => [
      name,
      ...[
        ['perSecond', 0],
        ['longestGap', 0],
        ['total', 2],
        ['evenness', 2],
      ].map(([key, digits]) => figure(name, key).toFixed(digits)),
    ]),
  );
  goal("the neighbour's turns, ours over plain", figure(OURS, 'perSecond') / figure('plain', 'perSecond'), {
    atLeast,
  });
  goal('least share over largest', figure(OURS, 'evenness'), { atLeast: 0.6 });
}

export default async function neighbours() {
  await besideLight(4, 'hung', 0.9, ['plain', 'SCHED_RR', OURS]);
  await besideLight(4, 'pool', 0.75);
  const { over } = await eachRival(
    async (node) => (await runWorkloads([[node, 'idle']], SECONDS))[0].share,
    [OURS],
  );
  goal('what an idle preloaded program uses of a CPU, in %', 100 * over((round) => round[OURS]), {
    atMost: 1,
  });
}
