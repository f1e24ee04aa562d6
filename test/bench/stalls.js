// Whether watchEventLoop is right, and what it costs. test/guest/inside/stalls.js has the CPU limit.
import { once } from 'node:events';
import { evaluate, programFile, start } from '../support/processes.js';
import { PRELOADED } from '../support/run-workloads.js';
import { makeStalls, spreadLengths } from '../support/stalls.js';
import { goal, median, output, show } from './tools.js';

/** Of each cause's 20 stalls, 5 are 70% that and 30% the second one. */
const SECOND_CAUSES = {
  code: 'blocked',
  gc: 'code',
  blocked: 'code',
  'busy-machine': null,
  budget: null,
  paused: null,
};

const advisesReserving = ({ cause }) => cause === 'busy-machine' || cause === 'budget';

function accuracy() {
  const rows = Object.entries(SECOND_CAUSES).map(([cause, second]) => {
    const results = second
      ? [...makeStalls(cause, spreadLengths(15)), ...makeStalls(`${cause}+${second}`, spreadLengths(5))]
      : makeStalls(cause, spreadLengths(20));
    return [
      cause,
      results.length,
      ...['rightCause', 'rightLength'].map((key) => results.filter((it) => it[key]).length),
      results.filter(({ stall }) => stall && advisesReserving(stall) === advisesReserving({ cause })).length,
    ];
  });
  show(
    'Stalls of 30 to 500 ms',
    ['cause', 'made', 'right cause', 'length within 10% or 10 ms', 'right advice'],
    rows,
  );
  const percent = (column) => (100 * rows.reduce((sum, row) => sum + row[column], 0)) / (20 * rows.length);
  goal('right cause, %', percent(2), { atLeast: 95 });
  goal('right length, %', percent(3), { atLeast: 95 });
  goal(
    'right advice on reserving, for the worst kind, %',
    Math.min(...rows.map((row) => (100 * row[4]) / row[1])),
    { atLeast: 95 },
  );
}

/** Each has its arguments, whether a reservation would help, and what its messages should name. */
const SITUATIONS = {
  'collection near the heap limit': [['--max-old-space-size=200', 'heap'], false, /max-old-space-size/],
  'spawn from a process of 1 GB': [['spawn'], false, /starting a child process/],
  'two processes that talk, beside 24 busy ones': [['talk'], true, /would help/],
};

export function situations() {
  const rows = Object.entries(SITUATIONS).map(([name, [args, helps, words]]) => {
    const stalls = JSON.parse(
      output([process.execPath, ...args.toSpliced(-1, 0, 'test/bench/stall-situations.js')]),
    );
    const causes = [...new Set(stalls.map(({ cause }) => cause))];
    const count = (matches) => stalls.filter(matches).length;
    return [
      name,
      stalls.length,
      count((stall) => advisesReserving(stall) === helps),
      count(({ message }) => words.test(message)),
      causes.map((cause) => `${cause} ${count((stall) => stall.cause === cause)}`).join(', '),
    ];
  });
  show('Stalls that come by themselves', ['situation', 'stalls', 'right advice', 'named', 'causes'], rows);
  for (const [name, all, right] of rows)
    goal(`${name}: right advice, %`, (100 * right) / all, { atLeast: 95 });
}

async function hangs() {
  const code =
    'setTimeout(() => { console.log(); for (const end = Date.now() + 5000; Date.now() < end; ); }, 100 + 40 * Math.random())';
  const times = [];
  while (times.length < 20) {
    const program = start([...PRELOADED, '-e', code], {
      stdio: 'pipe',
      env: { ...process.env, SCHED_DEADLINE_WATCH: '1' },
    });
    await program.line();
    const began = performance.now();
    while (!String(await once(program.stderr, 'data')).includes('so far'));
    times.push(performance.now() - began);
    await program.end();
  }
  goal('the longest that any of 20 hangs took to be logged, in ms', Math.max(...times), { atMost: 1200 });
}

const CPU = `import { setTimeout as delay } from 'node:timers/promises';
  const cpu = () => process.cpuUsage().user + process.cpuUsage().system;`;

export default async function stalls() {
  accuracy();
  situations();
  await hangs();
  const [usual] = evaluate(`${CPU} sd.watchEventLoop();
    await delay(10_000); const before = cpu(); await delay(10_000); console.log(JSON.stringify([(cpu() - before) / 1e7]));`);
  goal('CPU used by an idle process that is watched, %', 100 * usual, { atMost: 1 });

  // The two take turns in one process, since the machine's speed drifts by more than their difference.
  const added = evaluate(programFile('cost-of-on-stall'));
  goal('µs of CPU time, in all threads, that onStall adds to a tick at 1 kHz', median(added), { atMost: 10 });
}
