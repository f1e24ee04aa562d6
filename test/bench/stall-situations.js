// stall-situations.js KIND: a situation from bug reports, in which stalls come by themselves. It prints them.
import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { watchEventLoop } from 'sched-deadline';
import { underLoad } from '../support/load.js';

async function stallsDuring(threshold, work) {
  const stalls = [];
  await delay(300);
  const watcher = watchEventLoop({
    threshold,
    onStall: ({ cause, message }) => stalls.push({ cause, message }),
  });
  await work();
  await delay(150);
  watcher.stop();
  return stalls;
}

const SITUATIONS = {
  /** It needs --max-old-space-size=200. It keeps about 175 MB, and keeps replacing some of that. */
  heap() {
    const kept = [];
    const item = (at) => ({ at, list: [at, at + 0.5], text: `item ${at}` });
    while (process.memoryUsage().heapUsed < 175e6)
      kept.push(Array.from({ length: 5000 }, (_, at) => item(at)));
    return stallsDuring('50ms', async () => {
      for (let turn = 0, end = Date.now() + 10_000; Date.now() < end; await delay(2))
        kept[turn++ % kept.length] = Array.from({ length: 5000 }, (_, at) => item(at));
    });
  },
  spawn() {
    const kept = Array.from({ length: 8000 }, () => Buffer.alloc(128_000, 1));
    return stallsDuring('30ms', async () => {
      for (let round = 0; round < 20 && kept.length > 0; round++, await delay(150))
        await Promise.all([1, 2, 3].map(() => once(spawn('true'), 'exit')));
    });
  },
  async talk() {
    const child = fork(new URL(import.meta.url), ['echo']);
    const exchange = async () => {
      for (const end = Date.now() + 15_000; Date.now() < end; await once(child, 'message'))
        child.send('x'.repeat(1000));
    };
    const stalls = await underLoad(24, () => stallsDuring('15ms', exchange));
    child.disconnect();
    return stalls;
  },
};

const [kind] = process.argv.slice(2);
if (kind === 'echo') process.on('message', (message) => process.send(message));
else console.log(JSON.stringify(await SITUATIONS[kind]()));
