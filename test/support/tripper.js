// tripper.js TRIPS ENDING SECONDS: a process whose reserved threads keep overrunning a small runtime, or yielding, so that the
// supervisor keeps taking them out of the policy and back. Other threads start and exit meanwhile. It prints the
// trips, and then ends as told.
import { once } from 'node:events';
import { writeSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { reserveEventLoop } from 'sched-deadline';
import { addon } from '#internals';
import { attrOfThread, raised } from './own-threads.js';

const [wanted, ending, seconds = 30] = process.argv.slice(2);
const giveUpAt = Date.now() + 1000 * seconds;
// The main thread's maximum is low too, so that being raised does not end the overruns.
const bounds = isMainThread && { minRuntime: '10us', maxRuntime: '20us' };
const reservation = await reserveEventLoop({ ...bounds, period: '2ms' });
const trips = () => reservation.usage().supervisor.trips;

const never = new Int32Array(new SharedArrayBuffer(4));

function spin(ms) {
  for (const end = performance.now() + ms; performance.now() < end; );
}

/**
 * Bursts and rests of about a sample's length, so that the thread often falls asleep as it is asked to leave.
 * The kernel may let it reclaim so much that it is never throttled. Then a long burst makes it saturated instead.
 */
async function overrunUntil(done) {
  for (let [seen, since] = [0, Date.now()]; !done() && Date.now() < giveUpAt; ) {
    const stuck = Date.now() - since > 300;
    if (stuck || trips() > seen) [seen, since] = [trips(), Date.now()];
    spin(stuck ? 200 : 2 + 8 * Math.random());
    await delay(1 + 12 * Math.random());
  }
}

/** Each yield loses a period, so a few of them move the thread. It sleeps in between, and is light enough to come back. */
async function yieldUntil(done) {
  while (!done() && Date.now() < giveUpAt) {
    for (const end = performance.now() + 30; performance.now() < end; ) {
      addon().yield();
      Atomics.wait(never, 0, 0, Math.random());
    }
    await delay(1 + 12 * Math.random());
  }
}

function keepStartingThreads() {
  const thread = new Worker('', { eval: true });
  thread.unref();
  thread.on('exit', () => setTimeout(keepStartingThreads, 100).unref());
}

if (isMainThread) {
  keepStartingThreads();
  const worker = new Worker(new URL(import.meta.url));
  let inWorker = 0;
  worker.on('message', (count) => {
    inWorker = count;
  });
  await overrunUntil(() => inWorker > 0 && trips() + inWorker >= Number(wanted));
  if (ending === 'terminate' || ending === 'release') await worker.terminate();
  if (ending === 'release') {
    await reservation.release();
    if (raised().realTime + raised().nice > 0) throw new Error('A boost is left.');
    if (attrOfThread('sd-signals').priority > 0) throw new Error('sd-signals is still real-time.');
  }
  writeSync(1, `${trips() + inWorker}\n`);
  spin(10 * Math.random());
  if (ending === 'exit') process.exit();
  if (ending === 'throw') throw new Error('On purpose.');
  if (ending.startsWith('SIG')) process.kill(process.pid, ending);
} else {
  await yieldUntil(() => void parentPort.postMessage(trips()));
  await once(parentPort, 'message');
}
