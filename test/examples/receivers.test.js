// Each example that does I/O is judged where its data arrives: at a reserved receiver on loopback, under load.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { availableParallelism } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { getDeadline, reserveEventLoop } from 'sched-deadline';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { underLoad } from '../support/load.js';
import { needPrivilege } from '../support/needs.js';
import { denying, start } from '../support/processes.js';
import { expectTiming, median, timeOf, within } from '../support/timing.js';

await needPrivilege();

/** Enough that an ordinary sender is late, as the control shows. */
const LOAD = 16 * availableParallelism();

async function example(name, port = 0, prefix = []) {
  const program = start([...prefix, process.execPath, `examples/${name}`, port]);
  onTestFinished(program.end);
  onTestFinished((await reserveEventLoop({ runtime: '2ms', period: '4ms' })).release);
  return program;
}

async function udpReceiver() {
  const packets = [];
  const socket = createSocket('udp4').on('message', (data) => packets.push({ data, at: performance.now() }));
  onTestFinished(() => socket.close());
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  return { packets, port: socket.address().port };
}

/** The part of the gaps between arrivals that are within half a millisecond of the period. */
function partPaced(packets, period) {
  const errors = packets.slice(1).map(({ at }, i) => Math.abs(at - packets[i].at - period));
  return errors.filter((error) => error < 0.5).length / errors.length;
}

const expectPaced = (packets, period) => expectTiming(partPaced(packets, period)).toBeGreaterThan(0.8);

test('the control: under the same load, a sender that may not reserve is not paced', async () => {
  const { packets, port } = await udpReceiver();
  const sender = await example('rtp-sender.js', port, denying('sched_setattr', 'EPERM'));
  const said = await underLoad(LOAD, () => {
    sender.stdin.end(Buffer.alloc(100 * 160));
    return sender.line();
  });
  expect(said).toBe('Sent 100 packets under SCHED_OTHER.');
  expectTiming(partPaced(packets, 20)).toBeLessThan(0.8);
});

test('rtp-sender.js', async () => {
  const { packets, port } = await udpReceiver();
  const audio = Buffer.from(Array.from({ length: 60 * 160 + 7 }, (_, at) => at % 251));
  const sender = await example('rtp-sender.js', port);
  sender.stdin.end(audio);
  expect(await underLoad(LOAD, sender.line)).toBe('Sent 61 packets under SCHED_DEADLINE.');
  expect(Buffer.concat(packets.map(({ data }) => data.subarray(12)))).toEqual(audio);
  expect(packets.map(({ data }) => data.readUInt32BE())).toEqual(packets.map((_, at) => 0x80000000 + at));
  expectPaced(packets, 20);
});

test('game-server.js', async () => {
  const server = await example('game-server.js');
  const worlds = [];
  const client = new WebSocket(await server.line()).on('message', (data) =>
    worlds.push({ ...JSON.parse(data), at: performance.now() }),
  );
  await once(client, 'open');
  client.send('1');
  await underLoad(LOAD, () => expect.poll(() => worlds.length, { timeout: 9000 }).toBeGreaterThan(80));
  client.terminate();
  const [middle, last] = [worlds[40], worlds.at(-1)];
  expect(last.players[0].x - middle.players[0].x).toBe(last.tick - middle.tick);
  expectPaced(worlds, 1000 / 60);
});

test('midi-clock.js', async () => {
  const { packets, port } = await udpReceiver();
  const clock = await example('midi-clock.js', port);
  const more = (count, from = packets.length) =>
    expect.poll(() => packets.length, { timeout: 9000 }).toBeGreaterThan(from + count);
  await underLoad(LOAD, async () => {
    await more(40);
    clock.stdin.write('stop\n200\n');
    await delay(200);
    clock.stdin.write('continue\n');
    await more(50);
  });
  clock.stdin.end();
  expect(await clock.ended).toEqual([0, null]);
  const bytes = packets.map(({ data }) => data[0]);
  expect(Buffer.from(bytes).toString('hex')).toMatch(/^fa(f8)+fcfb(f8)+$/);
  expectPaced(packets.slice(1, bytes.indexOf(0xfc)), 60_000 / 120 / 24);
  expectPaced(packets.slice(bytes.indexOf(0xfb) + 1), 60_000 / 200 / 24);
});

test('ring-buffer-sender.js', async () => {
  const { packets, port } = await udpReceiver();
  const sender = await example('ring-buffer-sender.js', port);
  expect(await underLoad(LOAD, sender.line)).toBe('Sent 150 frames under SCHED_DEADLINE.');
  expect(packets.map(({ data }) => data[511])).toEqual([...Array(150).keys()]);
  expectPaced(packets, 10);
});

test('fastify-server.js', async () => {
  const server = await example('fastify-server.js');
  const url = await server.line();
  const get = async (path) => (await fetch(url + path)).text();
  // Starting can saturate it, and another process sees a thread that is on a trip as an ordinary one.
  await expect.poll(() => getDeadline(server.pid), { timeout: 9000 }).toMatchObject({ reclaim: true });
  const crunching = Promise.all(Array.from({ length: 16 }, () => get('/crunch')));
  const times = [];
  for (; times.length < 100; await delay(10))
    times.push(await timeOf(async () => expect(await get('/ping')).toBe('pong')));
  expect(JSON.parse((await crunching)[0]).rounds).toBeGreaterThan(0);
  expectTiming(median(times)).toBeLessThan(4);
});

test('metrics.js', async () => {
  const url = await (await example('metrics.js')).line();
  const text = await (await fetch(url)).text();
  expect(text).toMatch(/^tick_reservation_status\{status="(reserved|ordinary)"\} 1$/m);
  expect(text.match(/^tick_(jobs_total|lateness_seconds|longest_stall_seconds)\S* [\d.e-]+$/gm)).toHaveLength(
    6,
  );
  expect(text.match(/^event_loop_stall\w+\{cause="[a-z-]+"\} /gm)).toHaveLength(14);
});

test('timed-events.js', async () => {
  const { packets, port } = await udpReceiver();
  const player = await example('timed-events.js', port);
  expect(await underLoad(LOAD, player.line)).toBe('Played 40 events.');
  await expect
    .poll(() => packets.map(({ data }) => data[1]))
    .toEqual(Array.from({ length: 40 }, (_, at) => 40 + at));
  const offsets = packets.map(({ at }, index) => at - 25 * index - (index % 2) * 8.5);
  expectTiming(offsets.filter((offset) => Math.abs(offset - median(offsets)) < 0.5).length).toBeGreaterThan(
    32,
  );
});

test('many-streams.js', async () => {
  const { packets, port } = await udpReceiver();
  const sender = await example('many-streams.js', port);
  expectTiming(Number(/\d+/.exec(await underLoad(LOAD, sender.line)))).toEqual(within(4500, 5000));
  expect(new Set(packets.map(({ data }) => data[0])).size).toBe(100);
  for (const id of [0, 37, 99])
    expectPaced(
      packets.filter(({ data }) => data[0] === id),
      20,
    );
});

test('poller.js', async () => {
  const replies = [(response) => response.writeHead(500).end(), () => {}, (response) => response.destroy()];
  const server = createServer((_, response) => (replies.shift() ?? ((it) => it.end('well')))(response));
  onTestFinished(() => server.close().closeAllConnections());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const poller = await example('poller.js', `http://127.0.0.1:${server.address().port}/`);
  let printed = '';
  poller.stdout.on('data', (chunk) => {
    printed += chunk;
  });
  await expect.poll(() => printed, { timeout: 9000 }).toContain('well');
  poller.kill('SIGINT');
  expect(await poller.ended).toEqual([0, null]);
  expectTiming(printed).toMatch(
    /failed: The status is 500.*\n.*failed: .*timeout\n.*failed: fetch failed\npoll \d+: well/,
  );
});
