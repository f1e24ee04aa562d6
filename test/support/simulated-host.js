// Describes hosts for simulated-host/main.cc, which runs the supervisor's real rule on them. Times here are ms.
import { execFileSync } from 'node:child_process';
import { compile, root } from './processes.js';

/** The ways to start a program. The numbers are those that lib/realtime/reservation/ would give the supervisor. */
export const PLAIN = {};
export const REAL_TIME = { realTime: 1 };
export const PRELOAD = { period: 10, min: 1, max: 9.5, automatic: 1, reclaim: 1, server: 1 };
export const withRuntime = (ms) => ({ period: 10, min: ms, guaranteed: ms, max: 9.5, reclaim: 1 });
export function ticker(jobPeriod) {
  const period = Math.min(jobPeriod, 10);
  return { period, jobPeriod, min: period / 100, max: 0.75 * period, automatic: 1, reclaim: 1 };
}

/** Work begins after a quiet spell, as in the benchmarks. */
export const QUIET = 1500;

/**
 * Jobs of `cost` that come `every` so often, at `random` times or not, and `together` at once, `from` one time `until`
 * another, perhaps `onAndOff` for so long each. They run on the event loop, or `inHelpers`. With `skips`, none comes
 * while one is unfinished. With `yields`, each ends in sched_yield. `jitter` is the part by which their cost varies.
 */
export const jobs = (cost, every, more) => ({
  cost,
  every,
  from: QUIET,
  until: Infinity,
  together: 1,
  ...more,
});
export const requests = (share, cost = 2.6, more = {}) => jobs(cost, cost / share, { random: 1, ...more });
export const endless = (more) => jobs(Infinity, 0, { skips: 1, ...more });
export const once = (cost, from = QUIET, more = {}) => jobs(cost, 10, { from, until: from + 10, ...more });

/** Its figures are those of its first `work`. `settings` may also have a `limit` on its CPU time, and its `group`. */
export const program = (settings, ...work) => ({ settings: { helpers: 4, ...settings }, work });
export const times = (count, item) => Array(count).fill(item);

export const busy = (count, more, group = 0) =>
  program({ helpers: count, group }, endless({ inHelpers: 1, together: count, from: QUIET - 200, ...more }));
export const busyElsewhere = (count, more) => busy(count, more, 1);
/** An ordinary process that wants 1 ms in every 10. */
export const NEIGHBOUR = program(PLAIN, jobs(1, 10, { skips: 1 }));

const line = (word, values) => [word, ...Object.entries(values).map((pair) => pair.join('='))].join(' ');

function linesOf({ programs, cpus = 2, seconds = 5.5, seed = 1, taken = 0 }) {
  return [
    line('host', { cpus, seed, taken }),
    ...programs.flatMap(({ settings, work }, at) => [
      line('program', { phase: (7 * at + seed) % 20, ...settings }),
      ...work.map((source) => line('work', source)),
    ]),
    line('run', { seconds }),
  ];
}

function withFigures(result) {
  const sorted = Float64Array.from(result.responses).sort();
  const at = (part) => sorted[Math.max(Math.ceil(part * sorted.length) - 1, 0)];
  const cpuAt = (ms) => result.cpuTimes[Math.min(ms / 100, result.cpuTimes.length - 1)];
  const share = (from = QUIET, to = 100 * (result.cpuTimes.length - 1)) =>
    (cpuAt(to) - cpuAt(from)) / (to - from);
  return { ...result, p50: at(0.5), p99: at(0.99), slowest: at(1), turns: sorted.length, share };
}

let simulator;

/** Each host has `programs`, and perhaps `cpus`, `seconds`, a `seed`, and bandwidth that is `taken` by others. */
export function runHosts(hosts) {
  simulator ??=
    process.env.SIMULATED_HOST ??
    compile('test/support/simulated-host/main.cc', '-std=c++17', `-I${root}native/supervisor`);
  const input = `${hosts.flatMap(linesOf).join('\n')}\n`;
  const lines = execFileSync(simulator, {
    input,
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    timeout: Number(process.env.HOST_TIMEOUT ?? 50_000),
  })
    .trim()
    .split('\n');
  return lines
    .map(JSON.parse)
    .map((host) => Object.assign(host.programs.map(withFigures), { leastLeft: host.leastLeft }));
}

/** The median of a figure over three seeds. */
export function typical(programs, figureOf, options) {
  const results = runHosts([1, 2, 3].map((seed) => ({ programs, seed, ...options })));
  return results.map(figureOf).sort((a, b) => a - b)[1];
}
