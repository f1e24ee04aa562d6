// Emits a 20 ms frame of audio every 20 ms from a worker, whatever the main thread is doing.
import { isMainThread, parentPort } from 'node:worker_threads';
import { formatDuration, startPeriodic } from 'sched-deadline';

const frame = new Int16Array(960);

export default function sendFrame({ index }) {
  for (let at = 0; at < frame.length; at++) {
    frame[at] = 8000 * Math.sin((2 * Math.PI * 440 * (index * frame.length + at)) / 48_000);
  }
  parentPort.postMessage(frame); // or write it to a socket or a device
}

if (isMainThread) {
  // A late frame is still needed, so it catches up. Without privilege it goes on as an ordinary thread.
  const options = { runtime: '4ms', period: '20ms', duration: '1s', catchUp: true, fallback: true };
  const pacer = await startPeriodic(import.meta.url, options);
  let samples = 0;
  pacer.worker.on('message', (received) => {
    samples += received.length;
  });
  const run = await pacer.done;
  console.log(
    `${samples} samples in ${run.completed} frames under ${run.policy}, p99 latency ${formatDuration(run.latency.p99)}.`,
  );
}
