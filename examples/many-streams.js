// A hundred calls, each with a ticker that sends a packet every 20 ms for a second.
//   node many-streams.js 5004
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { reserveEventLoop, startTicker } from 'sched-deadline';

const CALLS = 100;
const socket = createSocket('udp4');
socket.connect(Number(process.argv[2] ?? 5004), '127.0.0.1');
await once(socket, 'connect');
// One reservation for the thread. The tickers then need no runtime of their own.
const reservation = await reserveEventLoop({ fallback: true });

async function call(id, startAt) {
  // After a stall it makes up for three packets at most, which a jitter buffer can still use.
  const options = { period: '20ms', duration: '1s', startAt, catchUp: 3, fallback: true };
  const ticker = await startTicker(options, ({ index }) => socket.send(Uint8Array.of(id, index)));
  return (await ticker.done).completed;
}

// Spread over the period, so that no packet waits for the other 99.
const start = process.hrtime.bigint() + 200_000_000n;
const sent = await Promise.all(
  Array.from({ length: CALLS }, (_, id) => call(id, start + BigInt((id * 20e6) / CALLS))),
);
console.log(`Sent ${sent.reduce((a, b) => a + b)} packets.`);
await reservation.release();
socket.close();
