// For the programs that tests start.
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import os from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { runInThisContext } from 'node:vm';
import { parentPort, Worker, workerData } from 'node:worker_threads';
import * as sd from 'sched-deadline';

export const print = (...values) => console.log(JSON.stringify(values));

/** ls fails if a descriptor is closed meanwhile, but lists the rest. */
export const countTimerDescriptors = () =>
  String(spawnSync('ls', ['-l', `/proc/${process.pid}/fd`]).stdout).split('timerfd').length - 1;

/** Its `run` evaluates code in the worker, where `sd` and `os` are global. */
export async function startWorker() {
  const worker = new Worker(new URL(import.meta.url), { workerData: 'evaluates', execArgv: [] });
  async function run(code) {
    worker.postMessage(code);
    return (await once(worker, 'message'))[0];
  }
  return { run, tid: await run('sd.currentTid()') };
}

/** Waits for a thread's policy, and gives the last that it saw. */
export async function becomes(policy, tid, read = () => sd.getAttr(tid).policy) {
  for (let tries = 0; tries < 200; tries++, await delay(25)) if (read() === policy) return policy;
  return read();
}

if (workerData === 'evaluates') {
  Object.assign(globalThis, { sd, os });
  parentPort.on('message', async (code) => parentPort.postMessage(await runInThisContext(code)));
}
