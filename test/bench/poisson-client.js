// poisson-client.js PORT RATE SECONDS: requests at random times, from a reserved thread, once for each message.
// A request never
// waits for an earlier one, and its time counts from when it was due, so a slow server cannot slow the client down.
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { setDeadline, sleepUntil } from 'sched-deadline';
import { seededRandom } from '#internals';

const [port, rate, seconds] = process.argv.slice(2);
// Each is opened with a request, and those of a slow server take long.
const CONNECTIONS = Math.min(64, rate);
const WARM_UP_MS = 1200;
const LONGEST_WAIT_MS = 1000;
const REQUEST = 'GET / HTTP/1.1\r\nHost: localhost\r\n\r\n';
const msSince = (time) => Number(process.hrtime.bigint() - time) / 1e6;

let times = [];

/** Requests are pipelined. Each reply ends with the only "]" in it. */
async function open() {
  const socket = connect({ port: Number(port), host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
  const dueTimes = [];
  socket.on('data', (text) => times.push(...dueTimes.splice(0, text.split(']').length - 1).map(msSince)));
  dueTimes.push(process.hrtime.bigint());
  socket.write(REQUEST);
  while (dueTimes.length > 0) await once(socket, 'data');
  return { socket, dueTimes };
}

// Each is answered once before the next is opened. Only then does a cluster deal them out evenly.
const connections = [];
while (connections.length < CONNECTIONS) connections.push(await open());
const unanswered = () => connections.flatMap(({ dueTimes }) => dueTimes);

/** Seeded, so that every server gets the same arrivals. */
let random = seededRandom(0);
const nextGap = () => (-Math.log(1 - random()) * 1000) / rate;

async function sendFor(ms, startAt) {
  for (let at = nextGap(), count = 0; at < ms; at += nextGap(), count++) {
    const due = startAt + BigInt(Math.round(at * 1e6));
    await sleepUntil(due);
    const { socket, dueTimes } = connections[count % CONNECTIONS];
    dueTimes.push(due);
    socket.write(REQUEST);
  }
}

async function waitForReplies(ms) {
  for (const end = Date.now() + ms; unanswered().length > 0 && Date.now() < end; ) await delay(10);
}

// With so short a period it goes ahead of any reserved server, as a client on another machine would.
await setDeadline(0, { runtime: '200us', period: '2ms', reclaim: true });
// So that V8 has compiled the server.
await sendFor(WARM_UP_MS, process.hrtime.bigint());
process.on('disconnect', process.exit).on('message', async ({ startAt, seed }) => {
  if (startAt) {
    times = [];
    random = seededRandom(seed);
    await sendFor(1000 * seconds, BigInt(startAt));
  }
  // A message with no time asks only for the server's backlog to be worked off.
  await waitForReplies(startAt ? LONGEST_WAIT_MS : 10_000);
  process.send([...times, ...unanswered().map(msSince)]);
});
process.send('ready');
