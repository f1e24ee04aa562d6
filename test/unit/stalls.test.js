// Taking stalls apart, and what watchEventLoop does whatever the machine's speed. Times here are milliseconds.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { setTimeout as delay } from 'node:timers/promises';
import fc from 'fast-check';
import { startTicker, watchEventLoop } from 'sched-deadline';
import { describe, expect, onTestFinished, test } from 'vitest';
import { explain } from '../../lib/realtime/stalls/explain.ts';
import { describeStall } from '../../lib/realtime/stalls/message.ts';
import { TickerStalls } from '../../lib/realtime/stalls/ticker-stalls.ts';
import { evaluate, programFile, run } from '../support/processes.js';
import { within } from '../support/timing.js';

const MS = 1e6;
const TIMES = [
  'idle',
  'cpu',
  'kernelCpu',
  'processCpu',
  'v8Cpu',
  'machineBusy',
  'wait',
  'ordinary',
  'limited',
  'paused',
  'throttled',
];

/** A stall of 200 ms, over which the counters grow by `growth`. */
function evidenceOf({
  collecting = 0,
  sinceSpawn = 0,
  memory,
  awaiting = false,
  sleeps = 0,
  reservedShare = 0,
  ...growth
}) {
  const sample = (scale) => ({
    at: scale * 200 * MS,
    sleeps: scale * sleeps,
    reservedShare,
    ...Object.fromEntries(TIMES.map((key) => [key, scale * (growth[key] ?? 0) * MS])),
  });
  return {
    before: sample(0),
    after: sample(1),
    duration: 200 * MS,
    collecting: collecting * MS,
    sinceSpawn: sinceSpawn * MS,
    cpus: 2,
    awaiting,
  };
}

test.each([
  ['a loop', { cpu: 200 }, { code: 200 }, /running code: .*would not help/],
  [
    'a collection that waits for its helpers',
    { cpu: 140, sleeps: 9, collecting: 200 },
    { gc: 200 },
    /collecting garbage/,
  ],
  [
    'a collection and a synchronous call',
    { cpu: 120, sleeps: 1, collecting: 120 },
    { gc: 120, blocked: 80 },
    /120 ms of it collecting garbage and 80 ms blocked/,
  ],
  [
    'a collection whose helpers fill the CPUs',
    { cpu: 80, wait: 120, processCpu: 400, v8Cpu: 320, collecting: 200 },
    { gc: 200 },
    /collecting garbage/,
  ],
  [
    'a collection on a busy machine',
    { cpu: 20, wait: 180, processCpu: 96, v8Cpu: 76, machineBusy: 200, collecting: 200 },
    { 'busy-machine': 144, gc: 56 },
    /a reservation would help.*nice your own/,
  ],
  [
    'a collection whose helpers wait for a busy machine',
    { cpu: 10, sleeps: 1, machineBusy: 200, collecting: 200 },
    { 'busy-machine': 190, gc: 10 },
    /a reservation would help/,
  ],
  [
    'the same, in a stall too short for the machine to show as busy',
    { cpu: 10, wait: 20, sleeps: 1, collecting: 170 },
    { 'busy-machine': 190, gc: 10 },
    /a reservation would help/,
  ],
  [
    "V8's helpers marking beside it, near the heap's limit",
    { cpu: 60, wait: 140, processCpu: 300, v8Cpu: 240, memory: { heapIsNearLimit: true } },
    { gc: 140, code: 60 },
    /--max-old-space-size/,
  ],
  [
    "the process's own Workers filling the CPUs",
    { cpu: 60, wait: 140, processCpu: 400 },
    { 'busy-machine': 140, code: 60 },
    /would help/,
  ],
  [
    'a wait that the kernel did not count',
    { idle: 200, sleeps: 1, machineBusy: 200 },
    { 'busy-machine': 200 },
    /would help/,
  ],
  [
    'forking a large process',
    { cpu: 70, kernelCpu: 70, sleeps: 3, paused: 130, sinceSpawn: 199 },
    { blocked: 130, code: 70 },
    /starting a child process is the likely cause/,
  ],
  [
    'a loop that also starts a child',
    { cpu: 200, kernelCpu: 5, sinceSpawn: 199 },
    { code: 200 },
    /node inspect/,
  ],
  [
    'reclaim at memory.high',
    { cpu: 200, kernelCpu: 180, memory: { cgroupWasShort: true } },
    { code: 200 },
    /memory pressure/,
  ],
  [
    'a loop in a cgroup that was at it',
    { cpu: 200, memory: { cgroupWasShort: true } },
    { code: 200 },
    /node inspect/,
  ],
  ['a synchronous call', { cpu: 5, sleeps: 1 }, { blocked: 195, code: 5 }, /asynchronous form/],
  ['SIGSTOP in a callback', { cpu: 10, sleeps: 1, paused: 210 }, { paused: 190, code: 10 }, /SIGSTOP/],
  ['a stall of its own CPU while it ran', { cpu: 10 }, { paused: 190, code: 10 }, /virtual machine/],
  ['and while it waited for events', { idle: 200, sleeps: 1 }, { paused: 200 }, /virtual machine/],
  [
    "a ticker's job that awaits",
    { idle: 200, sleeps: 12, awaiting: true },
    { blocked: 200 },
    /^A job was waiting.*previous job: .*timeout/,
  ],
  [
    'a CPU limit, on a machine that is busy too',
    { cpu: 20, wait: 180, throttled: 130 },
    { 'cpu-limit': 130, 'busy-machine': 50, code: 20 },
    /raise the limit/,
  ],
  [
    'a spent budget',
    { cpu: 20, wait: 180, reservedShare: 0.1 },
    { budget: 180, code: 20 },
    /raise runtime or maxRuntime/,
  ],
  [
    'a reserved thread that got less than its share',
    { cpu: 1, wait: 199, reservedShare: 0.5 },
    { budget: 199, code: 1 },
    /cannot tell/,
  ],
  [
    'a trip on a busy machine',
    { cpu: 50, wait: 150, reservedShare: 0.1, ordinary: 190 },
    { 'busy-machine': 140, code: 50, budget: 10 },
    /outrun its reservation/,
  ],
  [
    'a system with no counters',
    { cpu: 5, wait: Number.NaN, sleeps: Number.NaN },
    { blocked: 195, code: 5 },
    /cannot tell/,
  ],
])('%s', (_, growth, expected, words) => {
  const evidence = evidenceOf(growth);
  const explanation = explain(evidence);
  expect(
    explanation.ranked.flatMap((cause) =>
      explanation.parts[cause] ? [[cause, explanation.parts[cause] / MS]] : [],
    ),
  ).toEqual(Object.entries(expected));
  expect(describeStall(evidence, explanation, growth.memory)).toMatch(words);
});

test('whatever the counters say, the parts are whole, not negative, and add up to the length', () => {
  const time = fc.oneof(fc.constantFrom(0, Number.NaN), fc.double({ min: -5, max: 400, noNaN: true }));
  const growths = fc.record({
    ...Object.fromEntries(TIMES.map((key) => [key, time])),
    collecting: fc.nat(200),
    sinceSpawn: fc.nat(200),
    sleeps: fc.nat(3),
    awaiting: fc.boolean(),
    reservedShare: fc.constantFrom(0, 0.2),
  });
  const holds = (growth) => {
    const { parts, ranked } = explain(evidenceOf(growth));
    const values = Object.values(parts);
    return (
      values.every((part) => Number.isInteger(part) && part >= 0 && part <= parts[ranked[0]] + 7) &&
      values.reduce((a, b) => a + b) === 200 * MS
    );
  };
  fc.assert(fc.property(growths, holds), { seed: 1, numRuns: 3000 });
});

const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

describe('watchEventLoop', () => {
  test('a stall that has just ended is in the final statistics, and on the channel', () => {
    const [heard, published] = [[], []];
    const onMessage = (stall) => published.push(stall);
    subscribe('sched-deadline:stall', onMessage);
    onTestFinished(() => unsubscribe('sched-deadline:stall', onMessage));
    const [watcher, higher] = [
      watchEventLoop({ onStall: (stall) => heard.push(stall) }),
      watchEventLoop({ threshold: '1h' }),
    ];
    const began = process.hrtime.bigint();
    block(150);
    const stats = watcher.stop();
    const [stall] = heard.slice(-1);
    expect([published, higher.stop().count, watcher.stop()]).toEqual([heard, 0, stats]);
    expect(stall.duration).toBeGreaterThan(140 * MS);
    expect(stall.at).toBeLessThan(began + BigInt(20 * MS));
    expect(stats.longestStall).toBeGreaterThanOrEqual(stall.duration);
    expect(Object.values(stats.causes).reduce((sum, { time }) => sum + time, 0)).toBe(stats.time);
  });

  test('a timeout that a stall has made late finds it counted, and it is counted once', async () => {
    const watcher = watchEventLoop({ threshold: '250ms' });
    const late = new Promise((resolve) => setTimeout(() => resolve(watcher.stats()), 1));
    block(300);
    expect((await late).longestStall).toBeGreaterThan(280 * MS);
    const { count } = watcher.stats();
    await delay(150);
    expect(watcher.stop().count).toBe(count);
  });

  test('a signal stops it, and it neither keeps the process alive nor keeps a descriptor', () => {
    const seen = evaluate(programFile('aborted-watcher'));
    expect(seen).toEqual({ longestStall: within(0, 1e9), opened: 0 });
  });

  test('a listener that throws, rejects or is slow is still called, and is not told of its own time', () => {
    const { stdout, stderr } = run(programFile('failing-stall-listeners'));
    expect([stdout, stderr.match(/onStall failed.*boom/g).length]).toEqual(['true\n', 1]);
  });

  test.each([
    [{ threshold: 50 }, "write '50ms'"],
    [{ onStall: 1 }, 'must be a function'],
    [{ treshold: '1s' }, "Did you mean 'threshold'?"],
  ])('%o is refused', (options, message) => {
    expect(() => watchEventLoop(options)).toThrow(message);
  });
});

test("a ticker's longest stall counts from the oldest job, though that was skipped", async () => {
  const stalls = [];
  const ticker = await startTicker({ period: '10ms', onStall: (stall) => stalls.push(stall) }, () => {});
  await delay(30);
  block(200);
  const during = ticker.stats().longestStall;
  await delay(30);
  const result = await ticker.stop();
  expect(during).toBeGreaterThan(185 * MS);
  expect(result.longestStall).toBeGreaterThanOrEqual(during);
  expect(result.skipped).toBeGreaterThan(17);
  // If the machine has stalled too, the time that it takes to report that may be cut out of this stall.
  const least = stalls.length === 1 ? result.longestStall : 150 * MS;
  expect([Math.max(...stalls.map(({ duration }) => duration)), result.stalls.count]).toEqual([
    within(least, result.longestStall),
    stalls.length,
  ]);
  expect(JSON.parse(JSON.stringify(result))).toEqual(result);
});

test.each([false, 2, true])(
  'with catchUp %s, a ticker hears of a stall that begins in the first job after another',
  async (catchUp) => {
    const [stalls, blocks] = [[], [100, 1000]];
    const onStall = ({ duration }) => stalls.push(duration / MS);
    const ticker = await startTicker({ period: '10ms', catchUp, onStall }, ({ stop }) =>
      blocks.length > 0 ? block(blocks.shift()) : stop(),
    );
    await ticker.done;
    expect(stalls.filter((length) => length > 800)).toHaveLength(1);
  },
);

test('a ticker hears of a stall whose first job came due just as an earlier one ended', () => {
  const stalls = new TickerStalls(() => {});
  stalls.check({ wokeAt: 1000 * MS, behind: 19.9 * MS, deadline: 10 * MS });
  stalls.check({ wokeAt: 1200 * MS, behind: 199.9 * MS, deadline: 10 * MS });
  stalls.stop();
  expect(stalls.stats).toMatchObject({ count: 2, longestStall: 199.9 * MS });
});

test.each([
  ['a stop', {}, ({ stop }) => setImmediate(() => block(1100) && stop())],
  ['its duration', { duration: '1s' }, () => block(1100)],
  ['a stop, while its job awaits', {}, ({ stop }) => delay(1100).then(stop)],
])('a stall counts though it lasts until the ticker ends by %s', async (_, options, job) => {
  const ticker = await startTicker({ period: '100ms', onStall() {}, ...options }, job);
  const { longestStall, stalls } = await ticker.done;
  expect(Math.min(longestStall, stalls.longestStall)).toBeGreaterThan(800 * MS);
});

test('a ticker that is aborted while its job awaits says so', async () => {
  const [controller, messages] = [new AbortController(), []];
  const onStall = ({ message }) => messages.push(message);
  const ticker = await startTicker({ period: '10ms', signal: controller.signal, onStall }, () => {
    setTimeout(() => controller.abort(), 1000);
    return new Promise(() => {});
  });
  await ticker.done;
  expect(messages.at(-1)).toMatch(/awaiting the ticker's previous job/);
});

test("a ticker's slow listener is not told of the lateness that it makes", async () => {
  const stalls = [];
  const onStall = ({ duration }) => stalls.push(duration) === 1 && block(1200);
  const ticker = await startTicker({ period: '10ms', onStall }, () => {});
  block(100);
  await delay(1500);
  const { longestStall } = await ticker.stop();
  expect(longestStall).toBeGreaterThan(1100 * MS);
  expect(Math.max(...stalls)).toBeLessThan(1100 * MS);
});

test.each([0, 1000])(
  'a ticker hears of a stall, though a listener of %d ms is told of an earlier one before the late job starts',
  async (listenerTime) => {
    const stalls = [];
    const onStall = ({ duration }) => stalls.push(duration / MS) === 1 && block(listenerTime);
    // Job 1 is 60 ms late. Wherever in its period that starts, the next is 300 ms late or more, and the monitor's timer comes due before it.
    const blocks = [155, 400];
    const ticker = await startTicker({ period: '100ms', duration: '1800ms', onStall }, () => {
      if (blocks.length > 0) setTimeout(block, 5, blocks.shift());
    });
    await ticker.done;
    expect(Math.max(...stalls)).toEqual(within(290, 990));
  },
);
