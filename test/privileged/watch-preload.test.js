// SCHED_DEADLINE_WATCH. It needs no privilege, but these need the machine to themselves.
import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { root, run, start } from '../support/processes.js';
import { PRELOADED } from '../support/run-workloads.js';
import { expectTiming, within } from '../support/timing.js';

const TOOLS = `const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  const spin = (ms) => { for (const end = Date.now() + ms; Date.now() < end; ); };`;
const commandOf = (code) => [...PRELOADED, '-e', `${TOOLS} (async () => { ${code} })()`];
const envOf = (threshold) => ({
  ...process.env,
  SCHED_DEADLINE_WATCH: '1',
  SCHED_DEADLINE_WATCH_THRESHOLD: threshold,
});

function watched(code, threshold = '200ms') {
  const result = run(commandOf(code), { env: envOf(threshold) });
  return { ...result, lines: result.stderr.trim().split('\n') };
}

function startWatched(code) {
  const program = start(commandOf(code), { env: envOf('200ms'), stdio: 'pipe' });
  onTestFinished(program.end);
  return program;
}

test('it reserves nothing, logs at a bounded rate, always logs a new longest stall, and sums up at exit', () => {
  const { stdout, lines } = watched(
    `for (const ms of [120, ...Array(28).fill(40), 700]) { await sleep(10); block(ms); }
    console.log(require('sched-deadline').listDeadlineThreads().filter(({ pid }) => pid === process.pid).length);`,
    '20ms',
  );
  expect(stdout).toBe('0\n');
  expect(lines[0]).toMatch(
    /^sched-deadline\[\d+\] \d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z node: [a-z-]+: The event loop stalled for/,
  );
  expect(Number(/(\d+) stalls, .* in all.*By cause: /.exec(lines.at(-1))[1])).toBeGreaterThanOrEqual(30);
  expectTiming(lines.at(-2)).toMatch(/stalled for 7\d\d(\.\d+)? ms.*before it not shown/);
  expectTiming(lines.length).toEqual(within(11, 15));
});

describe('a stall that has not ended', () => {
  test.each([
    ['a loop', 'code', 'SIGTERM', 'spin(9000)'],
    ['a regular expression', 'code', 'SIGINT', "/^(a+)+$/.test('a'.repeat(33) + '!')"],
    ['microtasks', 'code', 'SIGHUP', 'for (const end = Date.now() + 9000; Date.now() < end; ) await 0'],
    ['execSync', 'blocked', 'SIGTERM', "require('child_process').execSync('sleep 2', { stdio: 'ignore' })"],
  ])('by %s is logged as %s while it lasts, and is in the summary on %s', async (_, cause, signal, code) => {
    const program = startWatched(`await sleep(50); console.log('hanging'); ${code}`);
    await program.line();
    const began = performance.now();
    const [first] = await once(program.stderr, 'data');
    const took = performance.now() - began;
    program.kill(signal);
    const [last] = await once(program.stderr, 'data');
    expect(await program.ended).toEqual([null, signal]);
    expectTiming(String(first)).toMatch(`${cause}: The event loop has been stalled for 1.`);
    expectTiming(String(last)).toMatch(/: 1 stall\. It had not ended after 1\.\d s/);
    expectTiming(took).toEqual(within(900, 1200));
  });

  test('is logged again at doubling intervals, which is all that SIGKILL leaves', () => {
    const { lines, signal } = watched("await sleep(50); block(4500); process.kill(process.pid, 'SIGKILL')");
    expect(signal).toBe('SIGKILL');
    expectTiming(lines.map((line) => /stalled for (\d)\.\d s so far/.exec(line)?.[1])).toEqual([
      '1',
      '2',
      '4',
    ]);
  });

  test.each([0, 25])('is counted, as is one that ended %i ms before the signal', (ms) => {
    const { lines } = watched(
      `await sleep(50); block(400); await sleep(${ms}); process.kill(process.pid, 'SIGTERM'); block(100);`,
    );
    expect(lines.at(-1)).toMatch(/: [1-9] stalls?[.,]/);
  });

  test('is not taken to go on after a pause', async () => {
    const program = startWatched("await sleep(50); console.log('up'); await sleep(2500);");
    const log = program.stderr.toArray();
    await program.line();
    program.kill('SIGSTOP');
    await delay(1300);
    program.kill('SIGCONT');
    const text = Buffer.concat(await log).toString();
    expect(text).toContain('paused: The event loop stalled for');
    expect(text).not.toContain('so far');
  });
});

describe('other threads and processes', () => {
  const inWorker = (code) =>
    `new (require('worker_threads').Worker)(new URL(${JSON.stringify(`data:text/javascript,${TOOLS} ${code}`)}))`;
  const inChild = (code) =>
    `require('child_process').spawn(process.execPath, ['--import', 'sched-deadline/register', '-e', ${JSON.stringify(`${TOOLS} ${code}`)}], { stdio: 'inherit' })`;

  test("a Worker's stall and a child's are logged, each with its name, and those that had none print nothing", () => {
    const stall = 'setTimeout(block, 50, 500);';
    const { pid, lines } = watched(
      [inWorker(stall), inWorker(''), inChild(stall), inChild('')].join(';'),
      '400ms',
    );
    const sources = lines.map((line) =>
      line.replace(
        /^\S+\[(\d+)\] \S+ (.*?): (\S+).*/,
        (_, id, name, word) => `${Number(id) === pid ? 'main' : 'child'} ${name} ${word}`,
      ),
    );
    expectTiming(sources.sort()).toEqual([
      'child node 1',
      'child node blocked:',
      'main Worker 1 1',
      'main Worker 1 blocked:',
      'main node No',
    ]);
  });

  test('a Worker that is terminated in a stall is summed up', () => {
    const { stderr } = watched(
      `const worker = ${inWorker('setTimeout(spin, 50, 9000);')}; await sleep(1000); await worker.terminate();`,
    );
    expect(stderr).toMatch(/Worker 1: \d+ stalls?\. .*had not ended/);
  });

  test("piscina's workers are not stalled while they wait for work", () => {
    const { stderr, stdout } = watched(
      `const pool = new (require('piscina').Piscina)({ filename: '${root}test/support/work.js', name: 'work', minThreads: 1, maxThreads: 1 });
      await pool.run(1); await sleep(1400); await pool.run(1); await pool.destroy(); console.log('done');`,
      '600ms',
    );
    expect(stdout).toBe('done\n');
    expectTiming(stderr).not.toContain('Worker');
  });
});

describe('with standard error full', () => {
  /** It fills the pipe without blocking, and leaves it blocking again. */
  const FILL = `const fs = require('fs'), fd = fs.openSync('/proc/self/fd/2', fs.constants.O_WRONLY | fs.constants.O_NONBLOCK);
    try { for (;;) fs.writeSync(fd, 'x'.repeat(4095) + '\\n'); } catch {}`;
  /** Its reader begins only when a line comes on standard input. It shares no output with Node, which would make that non-blocking. */
  const startWithFullPipe = (code, threshold) => {
    const command = [
      'bash',
      '-c',
      'exec 3<&0; exec "$@" 2> >(read <&3; cat >&2)',
      'bash',
      ...commandOf(`${FILL} ${code}`),
    ];
    const program = start(command, { env: envOf(threshold), stdio: 'pipe' });
    program.errorOutput = program.stderr.toArray();
    onTestFinished(() => program.stdin.end() && program.end());
    return program;
  };

  test.each([
    ['by itself', '', [0, null]],
    ['on SIGTERM', "process.kill(process.pid, 'SIGTERM'); block(9000);", [null, 'SIGTERM']],
  ])('the program goes on, and ends %s', async (_, ending, expected) => {
    const program = startWithFullPipe(`block(100); await sleep(200); console.log('on'); ${ending}`, '20ms');
    const exited = once(program, 'exit');
    expect(await program.line()).toBe('on');
    expect(await exited).toEqual(expected);
  });

  test('lines are dropped, and counted', async () => {
    const program = startWithFullPipe(
      `const { addon } = require('${root}build/internals.js');
      for (let count = 0; count < 200; count++) addon().log('a line');
      console.log('on'); await sleep(1500);`,
      '1h',
    );
    await program.line();
    program.stdin.end('\n');
    const text = Buffer.concat(await program.errorOutput).toString();
    expect(text.match(/a line/g)).toHaveLength(128);
    expect(text).toContain('Lines dropped, since standard error was full: 72.');
  });
});
