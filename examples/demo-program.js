// One of the programs of demo.js, which gives it a role and a policy.
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { Policy, reserveEventLoop, setAttr, startTicker } from 'sched-deadline';

const [role, policy] = process.argv.slice(2);
const LENGTH_MS = 1500;
const reply = () => promisify(gzip)('reply '.repeat(500));

const ROLES = {
  async server() {
    const options = { period: '5ms', duration: `${LENGTH_MS}ms`, fallback: true };
    const { completed, released, response } = await (await startTicker(options, reply)).done;
    return `sent ${completed} of ${released} replies, 99% of them within ${(response.p99 / 1e6).toFixed(1)} ms`;
  },
  async hung() {
    // So that all have been told to go.
    await delay(100);
    for (const end = Date.now() + LENGTH_MS; Date.now() < end; );
    return 'done';
  },
  async neighbour() {
    const options = { period: '10ms', duration: `${LENGTH_MS + 100}ms`, fallback: true };
    const { completed, released } = await (await startTicker(options, () => {})).done;
    return `the neighbour had ${completed} of its ${released} turns`;
  },
};

// So that the pool has started, and V8 has compiled this.
for (let round = 0; round < 200; round++) await reply();
try {
  if (policy === 'sched-deadline') await reserveEventLoop();
  // As `chrt -r 1 node` would have it.
  for (const tid of policy === 'SCHED_RR' ? readdirSync('/proc/self/task') : [])
    setAttr(Number(tid), { policy: Policy.RR, priority: 1 });
  process.send(null);
} catch (error) {
  process.send(error.code);
}
await once(process, 'message');
process.send(await ROLES[role](), () => process.exit());
