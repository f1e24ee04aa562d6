// The Workers of pipeline.ts. A sensor is read 100 times a second, a filter gets each reading in a message, and the
// output is woken through Atomics. Every 16th reading needs four times the work.
import { pbkdf2Sync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { workerData } from 'node:worker_threads';

const { name, port, filtered } = workerData;
// Node 20 does not name its threads. Later ones take the `name` option of a Worker.
writeFileSync('/proc/thread-self/comm', name);

const hash = (rounds) => pbkdf2Sync('reading', 'salt', Math.ceil(rounds), 32, 'sha256');
const timeOf = (rounds, began = performance.now()) => hash(rounds) && performance.now() - began;
const roundsPerMs = 2000 / Math.min(...Array.from({ length: 20 }, () => timeOf(2000)));
const work = (ms) => hash(ms * roundsPerMs);

if (name === 'sensor') {
  const never = new Int32Array(new SharedArrayBuffer(4));
  for (let index = 0, due = performance.now() + 200; ; index++, due += 10) {
    Atomics.wait(never, 0, 0, due - performance.now());
    work(0.4);
    port.postMessage(index);
  }
} else if (name === 'filter') {
  port.on('message', (index) => {
    work(index % 16 === 0 ? 6 : 1.5);
    Atomics.add(filtered, 0, 1);
    Atomics.notify(filtered, 0);
  });
} else {
  for (let done = 0; ; done++) {
    Atomics.wait(filtered, 0, done);
    work(0.8);
  }
}
