// Sends a frame every 10 ms from a thread of its own, while the main thread makes them in long bursts.
//   node ring-buffer-sender.js 5004
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { isMainThread, workerData } from 'node:worker_threads';
import { RingBuffer } from 'ringbuf.js';
import { startPeriodic } from 'sched-deadline';

const FRAME_BYTES = 512;
const FRAMES = 150;
const storage = workerData?.storage ?? RingBuffer.getStorageForCapacity(50 * FRAME_BYTES, Uint8Array);
const ring = new RingBuffer(storage, Uint8Array);
const frame = new Uint8Array(FRAME_BYTES);
const socket = isMainThread ? null : createSocket('udp4');

// The loop blocks its thread. A connected socket sends at once, where an unconnected one would wait for the event loop.
export default function sendFrame() {
  if (ring.availableRead() >= FRAME_BYTES && ring.pop(frame)) socket.send(frame);
}

if (isMainThread) {
  const options = { period: '10ms', runtime: '1ms', catchUp: true, paused: true, fallback: true };
  const port = Number(process.argv[2] ?? 5004);
  const sender = await startPeriodic(import.meta.url, { ...options, workerData: { storage, port } });
  for (let made = 0; made < FRAMES; await delay(1)) {
    while (made < FRAMES && ring.availableWrite() >= FRAME_BYTES) ring.push(frame.fill(made++));
    sender.resume();
    for (const end = Date.now() + 150; Date.now() < end; ); // Other work, which would hold a ticker up.
  }
  while (!ring.empty()) await delay(10);
  console.log(`Sent ${FRAMES} frames under ${(await sender.stop()).policy}.`);
} else {
  socket.connect(workerData.port, '127.0.0.1');
  await once(socket, 'connect');
}
