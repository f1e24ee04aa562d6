import { DeadlineWorker, getAttr, Policy, setAttr } from 'sched-deadline';
import { compile } from '../support/processes.js';
import { goal, median, output, ROUNDS, show } from './tools.js';

const COUNT = 200_000;

function timeEach(call) {
  const start = performance.now();
  for (let i = 0; i < COUNT; i++) call(i);
  return ((performance.now() - start) * 1e6) / COUNT;
}

export default async function syscalls() {
  const sleeper = new DeadlineWorker('setTimeout(() => {}, 120000)', {
    eval: true,
    runtime: '1ms',
    period: '10ms',
  });
  await sleeper.ready;
  const { tid } = sleeper;
  const kept = [];
  const rounds = Array.from({ length: ROUNDS }, () => ({
    c: JSON.parse(output([compile('test/bench/syscalls.c'), tid, COUNT])),
    ours: {
      get: timeEach((i) => {
        kept[i % 8] = getAttr(tid);
      }),
      set: timeEach((i) =>
        setAttr(tid, {
          policy: Policy.DEADLINE,
          flags: 1,
          runtime: 1e6 + (i % 2) * 1000,
          deadline: 1e7,
          period: 1e7,
        }),
      ),
    },
  }));
  await sleeper.terminate();

  const typical = (who, call) => median(rounds.map((round) => round[who][call])).toFixed(0);
  show(
    'One syscall on a sleeping reserved thread, ns',
    ['call', 'C', 'ours'],
    ['get', 'set'].map((call) => [`${call}Attr`, typical('c', call), typical('ours', call)]),
  );
  for (const call of ['get', 'set'])
    goal(
      `${call}Attr over C`,
      median(rounds.map(({ ours }) => ours[call])) / median(rounds.map(({ c }) => c[call])),
      { atMost: 2 },
    );
}
