// Whether watchEventLoop is right, and what it costs. test/guest/inside/stalls.js has the CPU limit.
import { evaluate } from '../support/processes.js';
import { makeStalls, spreadLengths } from '../support/stalls.js';
import { comparePeak } from './server.js';
import { goal, median, show } from './tools.js';

/** Of each cause's 20 stalls, 5 are 70% that and 30% the second one. */
const SECOND_CAUSES = {
  code: 'blocked',
  gc: 'code',
  blocked: 'code',
  'busy-machine': null,
  budget: null,
  paused: null,
};

function accuracy() {
  const rows = Object.entries(SECOND_CAUSES).map(([cause, second]) => {
    const results = second
      ? [...makeStalls(cause, spreadLengths(15)), ...makeStalls(`${cause}+${second}`, spreadLengths(5))]
      : makeStalls(cause, spreadLengths(20));
    return [
      cause,
      results.length,
      ...['rightCause', 'rightLength'].map((key) => results.filter((it) => it[key]).length),
    ];
  });
  show('Stalls of 30 to 500 ms', ['cause', 'made', 'right cause', 'length within 10% or 10 ms'], rows);
  const percent = (column) => (100 * rows.reduce((sum, row) => sum + row[column], 0)) / (20 * rows.length);
  goal('right cause, %', percent(2), { atLeast: 95 });
  goal('right length, %', percent(3), { atLeast: 95 });
}

const CPU = `import { setTimeout as delay } from 'node:timers/promises';
  const cpu = () => process.cpuUsage().user + process.cpuUsage().system;`;

export default async function stalls() {
  accuracy();
  const [share, blamed] = evaluate(`${CPU} const watcher = sd.watchEventLoop({ threshold: '10ms' });
    await delay(10_000); const before = cpu(); await delay(10_000);
    console.log(JSON.stringify([(cpu() - before) / 1e7, watcher.stop().causes.code.count]));`);
  const [usual] = evaluate(`${CPU} sd.watchEventLoop();
    await delay(10_000); const before = cpu(); await delay(10_000); console.log(JSON.stringify([(cpu() - before) / 1e7]));`);
  goal('stalls of 10 ms blamed on code in 20 idle seconds', blamed, { atMost: 0 });
  goal('CPU used by an idle process that is watched, %', 100 * usual, { atMost: 1 });
  console.log(`       with a threshold of 10 ms: ${(100 * share).toFixed(2)}`);

  // The two take turns in one process, since the machine's speed drifts by more than their difference.
  const added = evaluate(`${CPU}
    async function cost(onStall) {
      const before = cpu(), { completed } = await (await sd.startTicker({ period: '1ms', duration: '500ms', onStall }, () => {})).done;
      return (cpu() - before) / completed;
    }
    const added = [];
    for (let turn = 0; turn < 21; turn++) added.push((await cost(() => {})) - (await cost()));
    console.log(JSON.stringify(added));`);
  goal('µs of CPU time, in all threads, that onStall adds to a tick at 1 kHz', median(added), { atMost: 10 });

  await comparePeak('watched', 0.98);
}
