// streams-sender.js KIND PORT: 200 streams that each send a packet every 20 ms. It prints its share of a CPU.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { startTicker } from 'sched-deadline';
import { go } from './child.js';

const [kind, port] = process.argv.slice(2);
const socket = createSocket('udp4');
socket.connect(Number(port), '127.0.0.1');
await once(socket, 'connect');
let counted = 0;

// They start at random times, as calls do.
await Promise.all(
  Array.from({ length: 200 }, async (_, id) => {
    const send = () => socket.send(Uint8Array.of(id, counted));
    await delay(1000 * Math.random());
    if (kind === 'setInterval') setInterval(send, 20);
    else await startTicker({ period: '20ms', runtime: 'auto' }, send);
  }),
);
await delay(1000);
await go();
await delay(300);
counted = 1;
const before = process.cpuUsage();
await delay(3000);
const { user, system } = process.cpuUsage(before);
console.log(JSON.stringify((user + system) / 3e6));
process.exit();
