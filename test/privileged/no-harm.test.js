// What a reservation or a boost must not do to the program's other threads, its children or the host.
import { readdirSync } from 'node:fs';
import { setPriority } from 'node:os';
import { clearDeadline, getAttr, Policy, setDeadline } from 'sched-deadline';
import { describe, expect, onTestFinished, test } from 'vitest';
import tools from '../fixtures/ordinary/tools.cjs';
import { underLoad } from '../support/load.js';
import { needPrivilege, needTool, tempFolder } from '../support/needs.js';
import { occupyAllBut } from '../support/occupy.js';
import { withAddon, withSlowFs } from '../support/ordinary.js';
import { cli, evaluate, programFile, run, script, start } from '../support/processes.js';
import { child, TENTH, worker } from '../support/threads.js';
import { expectTiming } from '../support/timing.js';

const host = await needPrivilege();

const commandOf = (name, ...args) => [
  process.execPath,
  '--expose-gc',
  `test/fixtures/reserved/${name}.js`,
  ...args,
];

function resultOf(command, env = {}) {
  const { status, stdout, stderr } = run(command, { env: { ...process.env, ...env } });
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

const ioClassOf = (tid) => run(['ionice', '-p', tid]).stdout.trim();
const NO_CLASS = ioClassOf(process.pid);

describe('a release interrupts no syscall', () => {
  test.for([
    ['sleep', 'plain', []],
    ['sleep', 'loaded', []],
    ['read', 'plain', []],
    ['read', 'plain', ['setarch', '--uname-2.6']],
  ])('of a Worker in a long %s (%s) %o', ([call, kind, prefix], context) => {
    const command = [...prefix, ...commandOf('released-in-a-call', call, kind)];
    expect(resultOf(command, withAddon(context))).toEqual({ outcome: 0, policy: Policy.OTHER });
  });

  test('an idle Worker that has loaded the package gets no signal at all', (context) => {
    needTool(context, 'strace');
    const log = tempFolder().file('strace.log');
    const signalsTo = (kind) => {
      const strace = ['strace', '-f', '--seccomp-bpf', '-e', 'trace=tgkill', '-o', log];
      expect(resultOf([...strace, ...commandOf('released-in-a-call', 'idle', kind)]).policy).toBe(
        Policy.OTHER,
      );
      return Number(run(['grep', '-c', 'tgkill(.*SIGRT', log]).stdout);
    };
    expect(signalsTo('plain')).toBeGreaterThan(0);
    expectTiming(signalsTo('loaded')).toBe(0);
  });
});

describe.each(Object.entries({ worker, child }))('a reserved %s', (_, startThread) => {
  test('has the I/O class that its nice value gave it, and gets all that it had back', async () => {
    const { tid } = await startThread();
    setPriority(tid, 10);
    run(['sh', '-c', `echo 123000 >/proc/${tid}/timerslack_ns`]);
    const before = tools.describeThread(tid);
    const reservation = await setDeadline(tid, TENTH);
    expect(ioClassOf(tid)).toBe('best-effort: prio 6');
    await reservation.release();
    expect(tools.describeThread(tid)).toBe(before);
  });

  test.each(['before', 'during'])(
    'keeps an I/O class that its user gave it %s the reservation',
    async (when) => {
      const { tid } = await startThread();
      const give = () => run(['ionice', '-c', 3, '-p', tid]);
      if (when === 'before') give();
      const reservation = await setDeadline(tid, TENTH);
      if (when === 'during') give();
      expect(ioClassOf(tid)).toBe('idle');
      await reservation.release();
      expect(ioClassOf(tid)).toBe('idle');
    },
  );

  test('is left as it was by a refusal', async (context) => {
    const { tid } = await startThread('spinning');
    const before = tools.describeThread(tid);
    await occupyAllBut(context, 0.1);
    await expect(setDeadline(tid, { runtime: '9ms', period: '10ms' })).rejects.toMatchObject({
      code: 'EBUSY',
    });
    expect(tools.describeThread(tid)).toBe(before);
  });
});

test('the I/O class from one command is taken away by another', async () => {
  const { tid } = await child();
  expect(cli(['set', tid, '--runtime', '1ms', '--period', '10ms']).status).toBe(0);
  expect(ioClassOf(tid)).toBe('best-effort: prio 4');
  await clearDeadline(tid);
  expect(ioClassOf(tid)).toBe(NO_CLASS);
});

test('every thread that is reserved or boosted has an I/O class, until the release', async () => {
  const program = start(
    script(`const reservation = await sd.reserveEventLoop({ runtime: '3ms' });
      await import('node:fs/promises').then(({ stat }) => stat('.'));
      process.stdin.once('data', () => reservation.release().then(() => console.log('released')));`),
  );
  onTestFinished(program.end);
  const threads = () => readdirSync(`/proc/${program.pid}/task`).map(Number);
  const raised = () =>
    threads().filter((tid) =>
      [Policy.RR, Policy.DEADLINE].includes(tools.outcomeOf(() => getAttr(tid).policy)),
    );
  await expect.poll(() => raised().length, { timeout: 10_000 }).toBeGreaterThanOrEqual(10);
  const isOurs = (tid) => run(['cat', `/proc/${tid}/comm`]).stdout.startsWith('sd-');
  expect(
    new Set(
      raised()
        .filter((tid) => !isOurs(tid))
        .map(ioClassOf),
    ),
  ).toEqual(new Set(['best-effort: prio 4']));
  program.stdin.write('\n');
  await program.line();
  await expect.poll(() => new Set(threads().map(ioClassOf))).toEqual(new Set([NO_CLASS]));
});

test('the children and Workers of a thread that is reserved on purpose keep its nice value, policy and time slice', () => {
  const code = programFile('heirs-of-niced-thread');
  const [before, during] = evaluate(code);
  expect(before[0]).toContain('SCHED_BATCH');
  expect(during[0]).toBe(before[0]);
  expectTiming(during[1]).toBe(before[1]);
});

test('no child of a Worker is real-time, however its fork falls between boosts', () => {
  const { children, cycles, realTime } = resultOf(commandOf('forking-workers', 8));
  expect(realTime).toBe(0);
  expectTiming(Math.min(children, cycles)).toBeGreaterThan(20);
});

test("the program that the main thread becomes is ordinary, though a Worker's event loop was reserved", () => {
  expect(run(commandOf('execve')).stdout).toBe(` SCHED_OTHER\n 0\n${NO_CLASS}\n`);
});

test.for(['main', 'worker'])(
  "the threads of a GLib pool that copy the %s thread's policy lose it",
  (maker, context) => {
    const [saturated, released, later] = resultOf(commandOf('glib-pool', maker), withAddon(context));
    expect(released).toEqual([Policy.OTHER]);
    expectTiming([saturated, later]).toEqual([[Policy.OTHER], [Policy.OTHER]]);
  },
);

test('threads that live for one task each stay within the allowance', async (context) => {
  const program = start(commandOf('thread-for-each-task'), {
    env: { ...process.env, ...withAddon(context) },
  });
  onTestFinished(program.end);
  await program.line();
  const used = await underLoad(16 * host.cpus, () => program.stdin.write('\n') && program.line());
  expectTiming(Number(used)).toBeLessThan(1.05);
});

test('a full pool of 1024 threads loses its boost about as soon as a small one', () => {
  const { wasBoosted, boostedFor } = resultOf(commandOf('full-pool'), { UV_THREADPOOL_SIZE: '1024' });
  expectTiming([wasBoosted, boostedFor < 300], boostedFor).toEqual([true, true]);
});

test('helpers lose their boost while the supervisor is blocked on a /proc that FUSE serves', async (context) => {
  const env = await withSlowFs(context);
  const asLxcfs = [
    'unshare',
    '--mount',
    'sh',
    '-c',
    'mount --bind "$SLOW_FS/0" /proc/uptime; exec "$@"',
    'sh',
  ];
  const { wasBoosted, boostedFor } = resultOf([...asLxcfs, ...commandOf('full-pool', env.STALL_FLAG)], env);
  expectTiming([wasBoosted, boostedFor < 300], boostedFor).toEqual([true, true]);
});

test('tickers that have ended keep no AsyncLocalStorage store, and leave no async resource', () => {
  expect(resultOf(commandOf('stores'))).toEqual({ kept: 0, wrongStores: 0, goesOn: true, open: [] });
});
