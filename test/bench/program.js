// program.js KIND [WORKERS]: a server that knows nothing of this package. With WORKERS it is a cluster.
import cluster from 'node:cluster';
import { pbkdf2 } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { promisify } from 'node:util';
import { work } from '../support/work.js';

const [kind, workers = 0] = process.argv.slice(2);

async function withPiscina() {
  const { Piscina } = await import('piscina');
  const pool = new Piscina({
    filename: new URL('../support/work.js', import.meta.url).href,
    name: 'work',
    minThreads: 2,
    maxThreads: 2,
  });
  return () => pool.run(2);
}

/** The machine's speed can halve from one second to the next, so the rounds follow what the last hashes cost. */
function hashOf(ms) {
  let rounds = 100_000;
  let [done, count, usage] = [0, 0, process.cpuUsage()];
  return async () => {
    const own = rounds;
    await promisify(pbkdf2)('secret', 'salt', own, 32, 'sha256');
    done += own;
    if (++count % 5 > 0) return;
    rounds = Math.round((done * ms * 1000) / process.cpuUsage(usage).user);
    [done, usage] = [0, process.cpuUsage()];
  };
}

/** Each makes what a request waits for. */
const HANDLERS = {
  loop: () => () => work(2),
  hash: () => hashOf(60),
  piscina: withPiscina,
  async sharp() {
    const { default: sharp } = await import('sharp');
    sharp.cache(false);
    const noise = { type: 'gaussian', mean: 128, sigma: 30 };
    const image = await sharp({ create: { width: 640, height: 480, channels: 3, background: 'grey', noise } })
      .jpeg()
      .toBuffer();
    return () => sharp(image).resize(200).jpeg().toBuffer();
  },
};

/** The CPU time of a request is counted from this one on, when V8 has compiled the server. */
const FIRST_COUNTED = 400;
let requests = 0;
let usageAtFirstCounted;

function msPerRequest() {
  const { user, system } = process.cpuUsage(usageAtFirstCounted);
  return (user + system) / 1000 / (requests - FIRST_COUNTED);
}

async function serve() {
  const handle = await HANDLERS[kind]();
  const server = createServer({ keepAliveTimeout: 600_000 }, async (_, response) => {
    if (++requests === FIRST_COUNTED) usageAtFirstCounted = process.cpuUsage();
    await handle();
    response.end('[]');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address();
}

async function startCluster() {
  const listening = Array.from({ length: workers }, () => once(cluster.fork(), 'listening'));
  return (await Promise.all(listening))[0][0];
}

if (cluster.isWorker) {
  await serve();
} else {
  console.log(String((await (workers > 0 ? startCluster() : serve())).port));
  await once(process.stdin, 'data');
  for (const worker of Object.values(cluster.workers)) worker.process.kill('SIGKILL');
  console.log(JSON.stringify(usageAtFirstCounted ? { msPerRequest: msPerRequest() } : {}));
  process.exit();
}
