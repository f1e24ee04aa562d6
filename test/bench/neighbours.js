// What saturated programs get, and what they leave to others.
import { PLACEMENTS, underLoad } from '../support/load.js';
import { runWorkloads } from '../support/run-workloads.js';
import { goal, interleaved, OURS, RIVALS, show } from './tools.js';

const SECONDS = 3;
const sum = (values) => values.reduce((a, b) => a + b);
const eachRival = (run) =>
  interleaved(Object.fromEntries(Object.entries(RIVALS).map(([name, node]) => [name, () => run(node)])), 3);

async function besideLight(count, kind) {
  const rounds = await eachRival(async (node) => {
    const [light, ...servers] = await runWorkloads(
      [[RIVALS.plain, 'light'], ...Array(count).fill([node, kind])],
      SECONDS,
    );
    const shares = servers.map(({ share }) => share);
    return { ...light, total: sum(shares), evenness: Math.min(...shares) / Math.max(...shares) };
  });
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
    atLeast: 0.9,
  });
  if (count === 4) goal('least share over largest', figure(OURS, 'evenness'), { atLeast: 0.6 });
}

async function alone(title, kind, key, around = (work) => work()) {
  const rounds = await eachRival(
    async (node) => (await runWorkloads([[node, kind]], SECONDS, around))[0][key],
  );
  const figure = (name) => rounds.over((round) => round[name]);
  show(title, rounds.names, [rounds.names.map((name) => Number(figure(name).toPrecision(3)))]);
  return figure;
}

export default async function neighbours() {
  for (const kind of ['saturated', 'hung', 'pool'])
    for (const count of [2, 4]) await besideLight(count, kind);
  for (const kind of ['saturated', 'pool']) {
    const figure = await alone(`One program (${kind}) on an idle machine: jobs a second`, kind, 'perSecond');
    goal('ours over plain', figure(OURS) / figure('plain'), { atLeast: 0.9 });
  }
  for (const placement of PLACEMENTS) {
    const title = `A saturated event loop against 16 busy processes in ${placement}: its share of a CPU`;
    const figure = await alone(title, 'saturated', 'share', (work) => underLoad(16, work, placement));
    goal('ours', figure(OURS), { atLeast: 0.6 });
  }
  const figure = await alone('An idle program: its share of a CPU', 'idle', 'share');
  goal('ours, %', 100 * figure(OURS), { atMost: 1 });
}
