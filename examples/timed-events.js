// Plays a list of timed events, as a MIDI file has them, to a UDP port.
//   node timed-events.js 5004
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { reserveEventLoop, sleepUntil } from 'sched-deadline';

// A scale with a swing: each note's time in milliseconds from the start, and its MIDI message.
const events = Array.from({ length: 40 }, (_, at) => ({
  ms: 25 * at + (at % 2) * 8.5,
  bytes: [0x90, 40 + at, 100],
}));

const socket = createSocket('udp4');
socket.connect(Number(process.argv[2] ?? 5004), '127.0.0.1');
await once(socket, 'connect');
const reservation = await reserveEventLoop({ fallback: true });

// Every time counts from one start, so lateness never adds up.
const start = process.hrtime.bigint() + 100_000_000n;
for (const { ms, bytes } of events) {
  await sleepUntil(start + BigInt(Math.round(ms * 1e6)));
  socket.send(Uint8Array.from(bytes));
}
console.log(`Played ${events.length} events.`);
await reservation.release();
socket.close();
