// What recording costs the recorded threads and the recorder, and how long the model takes over a large recording.
import { readdirSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { record, setDeadlines } from 'sched-deadline';
import { cpuTimeOf } from '../support/behaviours.js';
import { compile, start } from '../support/processes.js';
import { goal, interleaved, output, show } from './tools.js';

const SECONDS = Number(process.env.SECONDS_RECORDED ?? 60);

async function withWakers(count, work) {
  const wakers = start([compile('test/fixtures/recorded/wakers.c'), count]);
  try {
    await wakers.line();
    return await work(
      wakers.pid,
      readdirSync(`/proc/${wakers.pid}/task`)
        .map(Number)
        .filter((tid) => tid !== wakers.pid),
    );
  } finally {
    await wakers.end();
  }
}

/** In µs, over one second, which is a thousand jobs. */
async function cpuOfJob(tid) {
  const [before, began] = [cpuTimeOf(tid), performance.now()];
  await delay(1000);
  return (cpuTimeOf(tid) - before) / 1000 / (performance.now() - began);
}

async function whileRecorded(pid, work) {
  const stop = new AbortController();
  const recording = record(pid, { signal: stop.signal });
  await delay(200);
  const result = await work();
  stop.abort();
  await recording;
  return result;
}

export default async function recorderCost() {
  const { over } = await withWakers(1, (pid, [tid]) =>
    interleaved({ plain: () => cpuOfJob(tid), recorded: () => whileRecorded(pid, () => cpuOfJob(tid)) }),
  );
  console.log(`\nA job at 1 kHz takes ${over((it) => it.plain).toFixed(1)} µs of CPU time.`);
  goal(
    'what recording adds to it, in µs',
    over((it) => it.recorded - it.plain),
    { atMost: 3 },
  );

  const rows = {};
  for (const kind of ['unreserved', 'reserved']) {
    rows[kind] = await withWakers(8, async (pid, tids) => {
      if (kind === 'reserved')
        await setDeadlines(tids.map((tid) => ({ pid: tid, runtime: '150us', period: '1ms' })));
      return JSON.parse(output([process.execPath, 'test/bench/recorder.js', pid, SECONDS]));
    });
  }
  const figures = Object.keys(rows.reserved);
  show(
    `Recording 8 threads at 1 kHz for ${SECONDS} s`,
    ['threads', ...figures],
    Object.entries(rows).map(([kind, row]) => [kind, ...figures.map((it) => Number(row[it].toPrecision(3)))]),
  );
  const worst = (figure) => Math.max(...Object.values(rows).map((row) => row[figure]));
  goal("the recorder's share of a CPU", worst('share'), { atMost: 0.02 });
  goal('threads that lost records', worst('lost'), { atMost: 0 });
  goal('peak memory, in MB', worst('megabytes'), { atMost: 300 });
  goal('seconds for predict', worst('predict'), { atMost: 1 });
  goal('seconds for suggest', worst('suggest'), { atMost: 10 });
}
