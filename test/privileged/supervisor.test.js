// The supervisor, on the real kernel. Each program runs in a process of its own.
import { setTimeout as delay } from 'node:timers/promises';
import { getAttr, inspectHost, Policy, setAttr } from 'sched-deadline';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { settledBandwidth } from '../support/bandwidth.js';
import { idleBandwidth } from '../support/idle-bandwidth.js';
import { underLoad } from '../support/load.js';
import { needPrivilege, needRoot, onOneCpu } from '../support/needs.js';
import { occupyAllBut } from '../support/occupy.js';
import { denying, evaluate, programFile, root, run, script, start } from '../support/processes.js';
import { PRELOADED, runWorkloads } from '../support/run-workloads.js';
import { TOOLS, withTools } from '../support/supervised.js';
import { MS } from '../support/threads.js';
import { expectTiming, median, within } from '../support/timing.js';
import { ENDINGS, makeTrips } from '../support/trips.js';

const host = await needPrivilege();

describe('the event loop', () => {
  test.each([
    'sd.reserveEventLoop()',
    "sd.startTicker({ period: '1s', runtime: '1ms' }, () => {})",
    "sd.startTicker({ period: '1ms', runtime: 'auto' }, () => {})",
  ])(
    'under %s, a burst on an idle machine takes about as long as its work, and the runtime then falls',
    (reserve) => {
      const [times, { reservedShare, supervisor, elapsed }] = withTools(`const handle = await ${reserve};
        const times = [];
        for (let burst = 0; burst < 3; burst++) { await delay(300); const began = performance.now(); work(100); times.push(performance.now() - began); }
        for (let tries = 0; tries < 30 && handle.usage().reservedShare > 0.4; tries++) await delay(100);
        print(times, handle.usage()); process.exit();`);
      expectTiming([median(times), reservedShare]).toEqual([within(100, 150), within(0.01, 0.4)]);
      expect(Object.values(supervisor.time).reduce((a, b) => a + b) / elapsed).toEqual(within(0.8, 1.05));
      expectTiming(supervisor.time.raised + supervisor.time.ordinary).toBeGreaterThan(200 * MS);
    },
  );

  test('hung on an idle machine, it runs as an ordinary thread, and its fixed runtime is kept for it', async () => {
    const program = start(
      script(`${TOOLS} const reservation = await sd.reserveEventLoop({ runtime: '6ms' });
      await delay(1200); console.log('hung'); work(1000); const { state } = reservation.usage().supervisor, kept = await sd.getDeadline(0);
      await delay(300); print(state, kept.runtime, sd.getAttr(0).policy);`),
    );
    onTestFinished(program.end);
    await program.line();
    const last = program.line();
    await delay(500);
    const [{ policy }, { free }] = [getAttr(program.pid), await inspectHost()];
    expect(free).toBeLessThan(host.free - 0.6);
    expectTiming([policy, ...JSON.parse(await last)]).toEqual([
      Policy.OTHER,
      'ordinary',
      within(6 * MS, 7.5 * MS),
      Policy.DEADLINE,
    ]);
  });

  test.each([
    ['the default', '{}', within(0.75, 1)],
    ['a maximum', "{ maxRuntime: '4ms' }", within(0.33, 0.55)],
    ['a cap', "{ runtime: '3ms', reclaim: false }", within(0.26, 0.33)],
  ])('hung on a busy machine, it gets what %s allows', async (_, options, expected) => {
    const program = start(
      script(`${TOOLS} const reservation = await sd.reserveEventLoop(${options});
      console.log('ready'); await once(process.stdin, 'data'); const before = reservation.usage();
      for (const end = Date.now() + 1200; Date.now() < end; );
      const after = reservation.usage(); print((after.cpuTime - before.cpuTime) / (after.elapsed - before.elapsed)); process.exit();`),
    );
    onTestFinished(program.end);
    await program.line();
    const [share] = JSON.parse(
      await underLoad(8 * host.cpus, () => program.stdin.write('\n') && program.line()),
    );
    expectTiming(share).toEqual(expected);
  });

  test('a heavy server is ordinary on an idle machine, and reserved on a busy one', async () => {
    const program = start(
      script(`${TOOLS} const reservation = await sd.reserveEventLoop();
      const ordinary = () => reservation.usage().supervisor.time.ordinary / 1e6;
      const serve = async (ms) => { for (const end = Date.now() + ms; Date.now() < end; await delay(2)) work(3); };
      for (;;) { await serve(1400); const before = ordinary(); await serve(1000); console.log((ordinary() - before) / 1000); await once(process.stdin, 'data'); }`),
    );
    onTestFinished(program.end);
    const onIdle = Number(await program.line());
    const onBusy = Number(await underLoad(8 * host.cpus, () => program.stdin.write('\n') && program.line()));
    expectTiming({ onIdle, onBusy }).toEqual({ onIdle: within(0.8, 1.1), onBusy: within(0, 0.1) });
  });

  test('with no bandwidth free, a burst on an idle machine still takes about as long as its work', async (context) => {
    const program = start(
      script(`${TOOLS} await sd.reserveEventLoop(); console.log('ready'); await once(process.stdin, 'data');
      const began = performance.now(); work(200); console.log(performance.now() - began);`),
    );
    onTestFinished(program.end);
    await program.line();
    // Until its runtime has shrunk to the least.
    await delay(1000);
    await occupyAllBut(context, 0.005);
    program.stdin.write('\n');
    expectTiming(Number(await program.line())).toBeLessThan(350);
  });

  test.for([
    ['with bandwidth free', false],
    ['with too little free to keep its runtime', true],
  ])('a thread that the kernel hangs in its sleep is freed, %s', async ([, isFull], context) => {
    const program = start([process.execPath, 'test/support/wakes-throttled.js']);
    onTestFinished(program.end);
    await program.line();
    // What is free changes whenever the program enters or leaves the policy.
    if (isFull) await vi.waitFor(() => occupyAllBut(context, 0.03), 3000);
    program.stdin.write('\n');
    const outcome = await Promise.race([program.line(), delay(10_000, 'hung', { ref: false })]);
    // Not even SIGKILL would end it.
    if (outcome === 'hung') setAttr(program.pid, { policy: Policy.OTHER });
    expect(outcome).not.toBe('hung');
    expectTiming(outcome).toBe('woken');
  });

  test('a thread whose given runtime could not be kept for it stays in the policy', async (context) => {
    const program = start(
      script(`${TOOLS} const reservation = await sd.reserveEventLoop({ runtime: '2ms' }); await delay(1000);
      console.log('ready'); await once(process.stdin, 'data');
      const trips = () => reservation.usage().supervisor.trips, before = trips(); work(150); console.log(trips() - before);`),
    );
    onTestFinished(program.end);
    await program.line();
    await occupyAllBut(context, 0.005);
    program.stdin.write('\n');
    expectTiming(Number(await program.line())).toBe(0);
  });

  test('a thread that is pinned while it is ordinary gives its bandwidth back, and warns once', async (context) => {
    const cpu = onOneCpu(context, host).at(-1);
    const free = await idleBandwidth();
    const program = start(programFile('pinned-while-ordinary', cpu));
    onTestFinished(program.end);
    expect(JSON.parse(await program.line())).toEqual([
      [expect.stringContaining('lost its reservation')],
      0,
      0,
      null,
    ]);
    expect(await settledBandwidth(free)).toBe(free);
  });

  test('NODE_DEBUG logs each change of state with its reason', () => {
    const code = `${TOOLS} await sd.reserveEventLoop(); work(300); await delay(100);`;
    const { stderr } = run(['env', 'NODE_DEBUG=sched-deadline', ...script(code)]);
    expect(stderr).toMatch(/^SCHED-DEADLINE \d+: thread \d+ goes from reserved to (raised|ordinary): \w+/m);
    expect(stderr).toMatch(/^SCHED-DEADLINE \d+: helper threads are/m);
    expect(stderr).not.toMatch(/changed from outside/);
  });

  test('a cap is never left, even on an idle machine', () => {
    const [{ share, supervisor }] =
      withTools(`const reservation = await sd.reserveEventLoop({ maxRuntime: '3ms', reclaim: false });
      for (const end = Date.now() + 600; Date.now() < end; ); print(reservation.usage());`);
    expect(supervisor.trips).toBe(0);
    expectTiming(share).toEqual(within(0.25, 0.35));
  });

  test('saturated programs share the machine evenly, and leave an ordinary neighbour its turns', async () => {
    const [light, ...servers] = await runWorkloads(
      [[[process.execPath], 'light'], ...Array(2 * host.cpus).fill([PRELOADED, 'saturated'])],
      2,
    );
    const shares = servers.map(({ share }) => share);
    expectTiming([light.perSecond, light.longestGap, Math.min(...shares) / Math.max(...shares)]).toEqual([
      within(70, 101),
      within(0, 250),
      within(0.5, 1),
    ]);
  });

  test('on a busy machine, servers that mostly sleep leave more than an equal share to one that does not', async () => {
    const count = 2 * host.cpus;
    const [saturated] = await runWorkloads(
      [[PRELOADED, 'saturated'], ...Array(count - 1).fill([PRELOADED, 'bursty'])],
      0.5,
      (work) => underLoad(8 * host.cpus, work),
    );
    expectTiming(saturated.share).toBeGreaterThan(host.free / count);
  });

  test('a raised runtime makes way for a reservation of its own process', () => {
    const [reserved] = withTools(`await sd.reserveEventLoop();
      const workers = await Promise.all(Array.from({ length: ${host.cpus} }, async () => { const it = new sd.DeadlineWorker('setTimeout(() => {}, 9000)', { eval: true, runtime: '1ms', period: '10ms' }); await it.ready; return it; }));
      work(40);
      const runtime = Math.floor(${(host.free - 0.15) / host.cpus} * 1e7);
      const group = await sd.setDeadlines(workers.map(({ tid }) => ({ pid: tid, runtime, period: '10ms' })));
      print(group.reservations.length); process.exit();`);
    expect(reserved).toBe(host.cpus);
  });

  test('a runtime that fills the period does not reclaim, where the kernel could charge it an hour', () => {
    const [{ reclaim, runtime }] = withTools(
      "await sd.reserveEventLoop({ runtime: '10ms' }); print(await sd.getDeadline(0));",
    );
    expect(reclaim).toBe(false);
    expect(runtime).toEqual(10 * MS);
  });
});

describe('helper threads', () => {
  /** How many are real-time, and how many at nice -20, while reserved and afterwards. */
  const count = (options, ...rest) =>
    withTools(
      `const reservation = await sd.reserveEventLoop(${options}); await delay(150);
      const during = await threads.settled(); await reservation.release(); print(during, threads.raised());`,
      ...rest,
    );
  const NONE = { realTime: 0, nice: 0, reserved: 0 };

  test.each([
    [undefined, 4],
    ['1', 1],
    ['40', 40],
  ])('with UV_THREADPOOL_SIZE=%s, the pool is under SCHED_RR until the reservation ends', (size, threads) => {
    const env = { ...process.env, UV_THREADPOOL_SIZE: size };
    const [during, after] = count('{ boostV8Threads: false, boostOtherThreads: false }', [], { env });
    expect(after).toEqual(NONE);
    expectTiming(during).toMatchObject({ realTime: threads, nice: 0 });
  });

  test("the pool outranks V8's helpers, so a full collection does not hold up its jobs", () => {
    const code = `await sd.reserveEventLoop({ boostOtherThreads: false }); await delay(150); await threads.settled(); print(threads.realTimePriorities().sort());`;
    const [priorities] = withTools(code, ['env', 'UV_THREADPOOL_SIZE=2']);
    expectTiming(priorities).toEqual([1, 1, 1, 1, 2, 2]);
  });

  test('sd-signals outranks them while they are boosted, and only then', () => {
    const [during, after, unboosted] =
      withTools(`const policy = () => threads.attrOfThread('sd-signals').policy;
      const reservation = await sd.reserveEventLoop(); await delay(150); await threads.settled();
      const seen = [policy()]; await reservation.release(); seen.push(policy());
      await sd.reserveEventLoop({ boostThreadPool: false, boostV8Threads: false }); await delay(150);
      print(...seen, policy());`);
    expect([after, unboosted]).toEqual([Policy.OTHER, Policy.OTHER]);
    expectTiming(during).toBe(Policy.FIFO);
  });

  test('a pool that fills every CPU soon loses its boost, even if the supervisor is throttled', () => {
    const code = programFile('throttled-supervisor');
    const [boosted, took] = evaluate(code, ['env', `UV_THREADPOOL_SIZE=${2 * host.cpus}`]);
    expectTiming(boosted).toBeGreaterThanOrEqual(2 * host.cpus);
    expectTiming(took).toBeLessThan(500);
  });

  test('each boost can be turned off', () => {
    expectTiming(count('{ boostThreadPool: false }')[0]).toMatchObject({ realTime: 4, nice: 0 });
    expect(count('{ boostThreadPool: false, boostV8Threads: false }')[0]).toMatchObject({
      realTime: 0,
      nice: 0,
    });
  });

  test('under a finite RLIMIT_RTTIME they get nice -20, and a long job does not kill the process', () => {
    const [during, after] = count(
      '{ runtime: "3ms", boostOtherThreads: false }), hash = (await import("node:crypto")).pbkdf2; await new Promise((done) => hash("a", "b", 2e5, 32, "sha256", done)',
      ['prlimit', '--rttime=10000'],
    );
    expect([during.realTime, after]).toEqual([0, NONE]);
    expectTiming(during.nice).toBe(8);
  });

  test('after nice -20 they get back the nice value that the program was started with', () => {
    const [nices] = withTools(
      `const { getPriority } = await import('node:os'), { readdirSync } = await import('node:fs');
      const reservation = await sd.reserveEventLoop({ runtime: '3ms' }); await delay(300);
      const boosted = readdirSync('/proc/self/task').map(Number).filter((tid) => getPriority(tid) === -20);
      await reservation.release(); print(boosted.map((tid) => getPriority(tid)));`,
      ['nice', '-n', '5', 'prlimit', '--rttime=200000'],
    );
    expectTiming(nices).toContain(5);
  });

  test('they have no boost while their event loop is ordinary, since they would preempt it', () => {
    const counts = withTools(`await (await import('node:fs/promises')).stat('.');
      await sd.reserveEventLoop({ runtime: '3ms' }); await delay(1200);
      const before = (await threads.settled()).realTime; work(400);
      print(before, sd.getAttr(0).policy, threads.raised().realTime);`);
    expectTiming(counts).toEqual([within(8, 20), Policy.OTHER, 0]);
  });

  test('where SCHED_RR is refused they get nice -20', (context) => {
    needRoot(context);
    const [during, after] = count('{ boostOtherThreads: false }', denying('sched_setscheduler', 'EPERM'));
    expect([during.realTime, after]).toEqual([0, NONE]);
    expectTiming(during.nice).toBe(8);
  });

  test('a pool that is busy at first is found later, steps back while it is saturated, and then returns', () => {
    const seen = evaluate(programFile('pool-busy-at-first'));
    expectTiming(seen).toEqual([4, 0, 4]);
  });

  test('on a very busy machine the whole pool is found before the first job, which the search would hold up', async () => {
    const program = start(
      script(`${TOOLS} await (await import('node:fs/promises')).stat('.');
      console.log('ready'); await once(process.stdin, 'data');
      await sd.startTicker({ period: '2ms', runtime: 'auto', boostV8Threads: false }, () => {});
      // While the event loop is blocked the search cannot go on, but the supervisor boosts what it has found.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
      console.log(threads.raised().realTime); process.exit();`),
    );
    onTestFinished(program.end);
    await program.line();
    const boosted = await underLoad(32 * host.cpus, () => program.stdin.write('\n') && program.line());
    expectTiming(Number(boosted)).toBe(4);
  });

  test('a pool that is full of long jobs does not delay the start of a ticker', () => {
    const [took] = withTools(`import { pbkdf2 } from 'node:crypto';
      const end = Date.now() + 1500, hash = () => Date.now() < end && pbkdf2('a', 'b', 1e6, 32, 'sha256', hash);
      for (let count = 0; count < 8; count++) hash();
      const began = performance.now(), ticker = await sd.startTicker({ period: '10ms', runtime: 'auto' }, () => {});
      print(performance.now() - began); await ticker.stop();`);
    expectTiming(took).toBeLessThan(500);
  });

  test('on a busy machine, a pool works off a burst that is beyond its share', async () => {
    const program = start(programFile('burst-in-pool'));
    onTestFinished(program.end);
    await program.line();
    const waiting = await underLoad(16 * host.cpus, () => program.stdin.write('\n') && program.line());
    expectTiming(Number(waiting)).toBeLessThan(15);
  });

  test('pools of many programs that saturate at once do not hold a neighbour up for long', async () => {
    const [light] = await runWorkloads(
      [[[process.execPath], 'light'], ...Array(3 * host.cpus).fill([PRELOADED, 'pool'])],
      1.5,
    );
    // Each pool spends its burst first. Left under SCHED_RR, they would hold it up for 950 ms.
    expectTiming(light.longestGap).toBeLessThan(800);
  });

  test('nothing is left raised after a plain worker with a ticker is terminated', () => {
    const code = `import('file://${root}dist/index.js').then((sd) => sd.startTicker({ runtime: '2ms', period: '5ms' }, () => process.getBuiltinModule('worker_threads').parentPort.postMessage(0)))`;
    const [during, after] = withTools(`const thread = new Worker(${JSON.stringify(code)}, { eval: true });
      await once(thread, 'message'); await delay(100);
      const during = threads.raised(); await thread.terminate(); await delay(200); print(during, threads.raised());`);
    expect(after).toEqual(NONE);
    expectTiming(during.realTime).toBe(8);
  });

  test.each([
    ['tracing', ['--trace-event-categories', 'node.perf', '--trace-event-file-pattern', '/dev/null'], {}],
    ['io_uring', [], { UV_USE_IO_URING: '1' }],
    ['a pool of their own size', ['--v8-pool-size=2'], {}],
  ])("with %s, only V8's own helpers are taken for them", (_, flags, env) => {
    const [node, ...rest] = script(
      `${TOOLS} await sd.reserveEventLoop({ boostThreadPool: false }); await delay(150); await threads.settled(); print(await threads.realTimeWaits());`,
    );
    const [waits] = JSON.parse(run([node, ...flags, ...rest], { env: { ...process.env, ...env } }).stdout);
    // They all wait on one condition variable, whose two futexes lie side by side.
    expect(new Set(waits.map((address) => Math.floor(address / 8))).size).toBeLessThanOrEqual(1);
    expectTiming(waits.length).toBe(flags[0]?.includes('pool') ? 2 : 4);
  });
});

// The leak check after this file is the other half of these.
test.each(Object.keys(ENDINGS))(
  'a process that keeps leaving the policy and coming back ends on %s',
  async (ending) => {
    expect(await makeTrips(8, ending)).toMatchObject({ hung: false, short: false });
  },
);
