// udp-sender.js KIND PORT JOBS OBJECTS: every 2 ms it sends a packet, and then works until 0.4 ms
// into the job, allocating OBJECTS on the way. It answers each reply.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { startTicker } from 'sched-deadline';
import { allocate, busyUntil, clock, go } from './child.js';

const [kind, ...numbers] = process.argv.slice(2);
const [port, jobs, objects] = numbers.map(Number);
const [PERIOD, WORK] = [2e6, 0.4e6];
const latencies = [];

const socket = createSocket('udp4').on('message', () => socket.send('!'));
socket.connect(port, '127.0.0.1');
await once(socket, 'connect');

function job(release) {
  const start = clock();
  latencies.push(start - release);
  const packet = Buffer.allocUnsafe(8);
  packet.writeDoubleLE(release);
  socket.send(packet);
  allocate(objects);
  busyUntil(start + WORK);
}

async function ticker(options) {
  // The two clocks are lined up by the job that began soonest after the ticker woke.
  let origin = Number.POSITIVE_INFINITY;
  const timed = ({ start, release }) => {
    origin = Math.min(origin, clock() - start);
    job(origin + release);
  };
  await (await startTicker({ period: PERIOD, duration: jobs * PERIOD, ...options }, timed)).done;
}

const LOOPS = {
  reserved: () => ticker({ runtime: 'auto' }),
  unreserved: () => ticker({}),

  // It drifts, and has no grid to be late against. So each job is due one period after the last one started.
  setInterval: () =>
    new Promise((resolve) => {
      let last = clock();
      const end = last + jobs * PERIOD;
      const timer = setInterval(() => {
        const due = Math.min(last + PERIOD, clock());
        last = clock();
        job(due);
        if (last > end) resolve(clearInterval(timer));
      }, PERIOD / 1e6);
    }),
};

for (let round = 0; round < 200; round++) busyUntil(clock() + 1e5);
await go();
await LOOPS[kind]();
socket.close();
console.log(JSON.stringify({ latencies }));
