// http-client.js PORT...: sends each server in turn as many requests as it takes.
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { go } from './child.js';

const REQUEST = 'GET / HTTP/1.1\r\nHost: localhost\r\n\r\n';
const TURNS = 8;
const ports = process.argv.slice(2);

/** Requests are pipelined, so a slow server cannot slow the client down. */
async function connection(port, onReplies) {
  const socket = connect({ port: Number(port), host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
  await once(socket, 'connect');
  // Each reply ends with the only "]" in it.
  return socket.on('data', (text) => onReplies(text.split(']').length - 1, socket));
}

async function peak(port, ms) {
  let replies = 0;
  const again = (count, socket) => {
    replies += count;
    socket.write(REQUEST.repeat(count));
  };
  const sockets = await Promise.all(Array.from({ length: 8 }, () => connection(port, again)));
  for (const socket of sockets) socket.write(REQUEST.repeat(16));
  await delay(ms);
  for (const socket of sockets) socket.destroy();
  return (1000 * replies) / ms;
}

/** The turns are short, since the machine's speed drifts by more than the servers differ. */
async function peakByTurns() {
  const rates = Object.fromEntries(ports.map((port) => [port, 0]));
  for (let turn = 0; turn < TURNS; turn++)
    for (const port of turn % 2 ? ports.toReversed() : ports) rates[port] += (await peak(port, 500)) / TURNS;
  return ports.map((port) => rates[port]);
}

// So that V8 has compiled the server.
for (const port of ports) await peak(port, 1000);
await delay(500);
await go();
console.log(JSON.stringify(await peakByTurns()));
