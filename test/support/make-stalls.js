// make-stalls.js CAUSE MS...: stalls its own event loop once for each length, by the cause or the two causes
// ('code+blocked') that are named. For each it prints how long that really took, and what watchEventLoop said.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { setDeadline, watchEventLoop } from 'sched-deadline';
import { underLoad } from './load.js';

const [causes, ...lengths] = process.argv.slice(2);
const [cause, second] = causes.split('+');
setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');
const heap = cause === 'gc' ? Array.from({ length: 400_000 }, (_, at) => ({ at, list: [at] })) : [];

function repeat(ms, action = () => {}) {
  for (const end = performance.now() + ms; performance.now() < end; ) action();
}

let busyIds = [];
function setLoad(on) {
  for (const id of busyIds) process.kill(id, on ? 'SIGCONT' : 'SIGSTOP');
}
/** Off, it is all four of the guest's CPUs. A watcher takes up to a second to notice a limit where there was none. */
const setLimit = (on) => writeFileSync('/sys/fs/cgroup/stalls/cpu.max', on ? '10000 50000' : '200000 50000');

/** A hindrance that was there before or after would stall the loop for longer than is measured here. */
function spinHindered(ms, setHindrance) {
  setHindrance(true);
  repeat(ms);
  setHindrance(false);
}

/** Each takes about `ms`. One that returns a number gives its own length. */
const MAKERS = {
  code: (ms) => repeat(ms),
  gc: (ms) => repeat(ms, collect),
  blocked: (ms) => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms),
  // These three spin too, but get only a small part of the time.
  'busy-machine': (ms) => spinHindered(ms, setLoad),
  'cpu-limit': (ms) => spinHindered(ms, setLimit),
  budget: (ms) => repeat(ms),
  async paused(ms) {
    const code = `setTimeout(() => { process.kill(${process.pid}, 'SIGSTOP'); const began = performance.now();
      setTimeout(() => { process.kill(${process.pid}, 'SIGCONT'); console.log(performance.now() - began); }, ${ms}); }, 50);`;
    return Number((await once(spawn(process.execPath, ['-e', code]).stdout, 'data'))[0]);
  },
};

async function makeAll(ids = []) {
  busyIds = ids;
  setLoad(false);
  const results = [];
  for (const ms of lengths.map(Number)) {
    const stalls = [];
    const watcher = watchEventLoop({ threshold: '15ms', onStall: (stall) => stalls.push(stall) });
    await delay(30 + 16 * Math.random());
    const began = performance.now();
    const own = MAKERS[cause](second ? 0.7 * ms : ms);
    if (second) MAKERS[second](0.3 * ms);
    const took = performance.now() - began;
    const length = (await own) ?? took;
    const ended = process.hrtime.bigint();
    await delay(80);
    watcher.stop();
    // The machine may add stalls of its own.
    const [stall] = stalls.filter(({ at }) => at < ended).sort((a, b) => b.duration - a.duration);
    results.push({ length, stall: stall && { ...stall, at: undefined } });
  }
  return results;
}

// Starting the first watcher is a stall too, and so is V8's work on a new heap. Neither must run into the first planted one.
watchEventLoop().stop();
collect();
await delay(100);
if (cause === 'budget') await setDeadline(0, { runtime: '4ms', period: '20ms' });
// Only in a guest: the caller has made this cgroup.
if (cause === 'cpu-limit') {
  writeFileSync('/sys/fs/cgroup/stalls/cgroup.procs', String(process.pid));
  setLimit(false);
}
console.log(JSON.stringify(await (cause === 'busy-machine' ? underLoad(16, makeAll) : makeAll())));
heap.length = 0;
