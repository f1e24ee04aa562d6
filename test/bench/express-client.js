// express-client.js PORT SECONDS PATH...: 200 requests a second to each path in turn, from a reserved
// thread. A request never waits for an earlier one, so a slow server cannot slow the client down.
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { startTicker } from 'sched-deadline';
import { clock, go } from './child.js';

const [port, seconds, ...paths] = process.argv.slice(2);
const [RATE, CONNECTIONS, WARM_UP] = [200, 64, 1500];

function isComplete(reply) {
  const length = /^content-length: (\d+)/im.exec(reply)?.[1];
  return length
    ? reply.length >= reply.indexOf('\r\n\r\n') + 4 + Number(length)
    : reply.endsWith('\r\n0\r\n\r\n');
}

async function open() {
  const socket = connect({ port: Number(port), host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
  await once(socket, 'connect');
  return socket;
}

// Taken in turn, so that the server closes none for being idle.
const idle = await Promise.all(Array.from({ length: CONNECTIONS }, open));

async function request(path) {
  const sent = clock();
  const socket = idle.shift() ?? (await open());
  socket.write(`GET ${path} HTTP/1.1\r\nHost: localhost\r\nAccept-Encoding: gzip\r\n\r\n`);
  let reply = '';
  await new Promise((resolve) =>
    socket.on('data', (text) => {
      reply += text;
      if (isComplete(reply)) resolve();
    }),
  );
  if (!reply.startsWith('HTTP/1.1 200')) throw new Error(`${path}: ${reply.slice(0, 80)}`);
  idle.push(socket.removeAllListeners('data'));
  return clock() - sent;
}

// So that V8 has compiled the server.
for (let round = 0; round < WARM_UP / 4; round++) await Promise.all(paths.map(request));
await delay(500);
await go();
const times = {};
for (const path of paths) {
  const replies = [];
  const options = { runtime: '1ms', period: `${RATE}Hz`, duration: `${seconds}s`, boostThreadPool: false };
  await (await startTicker(options, () => void replies.push(request(path)))).done;
  times[path] = await Promise.all(replies);
}
console.log(JSON.stringify(times));
process.exit();
