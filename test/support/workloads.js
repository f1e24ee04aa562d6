// workloads.js KIND SECONDS: a program that knows nothing of this package. It says when it is ready,
// starts at the hrtime that it then reads, and prints what it got done in each second. Every kind ends by itself.
import { pbkdf2 } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as delay, setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { work } from './work.js';

const [kind, seconds] = process.argv.slice(2);

let [done, longestGap] = [0, 0];
const lateness = [];
const running = () => performance.now() < end;

const KINDS = {
  idle: () => delay(seconds * 1000),
  /** An event loop that always has another callback to run. */
  async saturated() {
    for (; running(); await nextTurn(), done++) work(1);
  },
  /** It needs a fifth of a CPU, in bursts. */
  async bursty() {
    for (; running(); await delay(24), done++) work(6);
  },
  /** One callback that does not return. */
  hung() {
    for (; running(); done++) work(1);
  },
  /** Eight jobs are always waiting for libuv's pool. */
  async pool() {
    const hash = async () => {
      for (; running(); done++) await promisify(pbkdf2)('secret', 'salt', 20_000, 32, 'sha256');
    };
    await Promise.all(Array.from({ length: 8 }, hash));
  },
  /** It needs 1 ms in every 10, and skips the turns that it is too late for. */
  async light() {
    let last = began;
    for (; running(); done++) {
      work(1);
      longestGap = Math.max(longestGap, performance.now() - last);
      last = performance.now();
      const wait = Math.ceil(10 - (last % 10));
      await delay(wait);
      lateness.push(performance.now() - last - wait);
    }
    longestGap = Math.max(longestGap, performance.now() - last);
  },
};

console.log('ready');
const startAt = BigInt(String(await once(process.stdin, 'data')));
process.stdin.destroy();
const began = performance.now() + Number(startAt - process.hrtime.bigint()) / 1e6;
await delay(Math.max(0, began - performance.now()));
const before = process.cpuUsage();
const end = began + seconds * 1000;
await KINDS[kind]();
const [elapsed, { user, system }] = [performance.now() - began, process.cpuUsage(before)];
console.log(
  JSON.stringify({
    perSecond: (1000 * done) / elapsed,
    share: (user + system) / 1000 / elapsed,
    elapsed,
    longestGap,
    lateness,
  }),
);
