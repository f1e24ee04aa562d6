// npm start: what a Node program gains on a busy machine, what its neighbour pays for that, and then the
// model beside the kernel.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { inspectHost } from 'sched-deadline';

const cpus = availableParallelism();
const { canReserve } = await inspectHost().catch(() => ({}));
const POLICIES = canReserve ? ['plain', 'SCHED_RR', 'sched-deadline'] : ['plain'];

/** Starts demo-program.js, and gives the call that lets it run and resolves with its result. */
async function startProgram(role, policy) {
  const child = fork(new URL('./demo-program.js', import.meta.url), [role, policy]);
  const ended = once(child, 'exit');
  const [refusal] = await once(child, 'message');
  return async () => {
    child.send('go');
    const [[result]] = await Promise.all([once(child, 'message'), ended]);
    return refusal ? `refused with ${refusal}` : result;
  };
}

const load = Math.min(8 * cpus, 128);
console.log(`A program gzips a reply on libuv's pool every 5 ms, against ${load} busy threads.`);
for (const policy of POLICIES) {
  const run = await startProgram('server', policy);
  const busy = Array.from(
    { length: load },
    () => new Worker('for (const end = Date.now() + 20_000; Date.now() < end; );', { eval: true }),
  );
  await Promise.all(busy.map((worker) => once(worker, 'online')));
  console.log(`  ${policy.padEnd(16)}${await run()}`);
  await Promise.all(busy.map((worker) => worker.terminate()));
}

// Under SCHED_RR these take every CPU, so they are kept short. A large machine is left some CPUs.
const hung = Math.min(cpus, 16);
console.log(`\n${hung} such programs hang for 1.5 s, beside an ordinary one that needs a turn every 10 ms.`);
for (const policy of POLICIES) {
  const runs = await Promise.all([
    startProgram('neighbour', 'plain'),
    ...Array.from({ length: hung }, () => startProgram('hung', policy)),
  ]);
  await delay(300);
  const [neighbour] = await Promise.all(runs.map((run) => run()));
  console.log(`  ${policy.padEnd(16)}${neighbour}`);
}

console.log();
await import('./model-and-kernel.js');
