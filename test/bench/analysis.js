import { analyze } from 'sched-deadline';
import { benchmarkSets } from './sets.js';
import { goal, show } from './tools.js';

export default function analysis() {
  const sets = benchmarkSets();
  const start = performance.now();
  const results = sets.map(({ tasks, cpus, peer }) => ({ peer, ...analyze(tasks, { cpus }) }));
  const seconds = (performance.now() - start) / 1000;

  const count = (test) => results.filter(test).length;
  const kinds = [...new Set(results.map(({ verdict, decidedBy }) => `${verdict} ${decidedBy ?? ''}`))].sort();
  show(
    `analyze, on ${sets.length} task sets`,
    ['verdict', 'sets'],
    kinds.map((kind) => [kind, count((it) => `${it.verdict} ${it.decidedBy ?? ''}` === kind)]),
  );
  goal('seconds per 1000 sets', (seconds * 1000) / sets.length, { atMost: 10 });
  goal(
    'one-CPU sets left unknown',
    count((it) => it.cpus === 1 && it.verdict === 'unknown'),
    { atMost: 0 },
  );
  if (!sets[0].peer) return;
  goal(
    'contradictions of the peer',
    count((it) => it.peer !== it.verdict && ![it.peer, it.verdict].includes('unknown')),
    { atMost: 0 },
  );
  const proven =
    count((it) => it.peer === 'schedulable' && it.verdict === it.peer) /
    count((it) => it.peer === 'schedulable');
  goal("part of the peer's schedulable sets proven", proven, { atLeast: 0.99 });
  goal(
    'sets left unknown',
    count((it) => it.verdict === 'unknown'),
    { atMost: count((it) => it.peer === 'unknown') - 1 },
  );
}
