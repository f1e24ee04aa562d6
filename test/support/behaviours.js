import { readFileSync } from 'node:fs';
import { root } from './processes.js';

/** Code for a thread to run. Each ends by itself within `seconds`. */
export const behaviours = (seconds) => ({
  sleeping: `setTimeout(() => {}, ${seconds * 1000});`,
  spinning: `for (const end = Date.now() + ${seconds * 1000}; Date.now() < end; );`,
  waking: `const cell = new Int32Array(new SharedArrayBuffer(4));
    for (const end = Date.now() + ${seconds * 1000}; Date.now() < end; ) Atomics.wait(cell, 0, 0, 0.05);`,
  bursting: `const cell = new Int32Array(new SharedArrayBuffer(4));
    for (const end = Date.now() + ${seconds * 1000}; Date.now() < end; Atomics.wait(cell, 0, 0, 1)) {
      for (const until = performance.now() + 0.7; performance.now() < until; );
    }`,
  yielding: `const native = require(${JSON.stringify(`${root}build/internals.js`)}).addon();
    for (const end = Date.now() + ${seconds * 1000}; Date.now() < end; ) native.yield();`,
});

export function cpuTimeOf(tid) {
  return Number(readFileSync(`/proc/${tid}/task/${tid}/schedstat`, 'utf8').split(' ')[0]);
}
