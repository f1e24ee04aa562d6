import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { getAttr, getDeadline } from 'sched-deadline';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freeBandwidth } from '../support/bandwidth.js';
import { idleBandwidth } from '../support/idle-bandwidth.js';
import { asNobody, needPrivilege, needRoot, needTool, onOneCpu, tempFolder } from '../support/needs.js';
import { CLI, cli, compile, run, start } from '../support/processes.js';
import { child, chrtReads } from '../support/threads.js';
import { expectTiming, within } from '../support/timing.js';

const host = await needPrivilege();
const json = (args) => JSON.parse(cli([...args, '--json']).stdout);
const EXAMPLE = 'examples/tasks.yaml';

test('doctor measures the free bandwidth, and leaves it as it was', async () => {
  const free = await idleBandwidth();
  expect(json(['doctor'])).toMatchObject({ canReserve: true, measured: true, free: free / 2 ** 20 });
  expect(cli(['doctor'])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/Can reserve +yes.*Tick.*Period limits.*Root domains/s),
  });
  expect(freeBandwidth()).toBe(free);
});

test('doctor tells an ordinary user why not', (context) => {
  needRoot(context);
  expect(run([...asNobody(), ...CLI, 'doctor'])).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/estimated.*CAP_SYS_NICE/s),
  });
});

test.each(['sleeping', 'spinning'])(
  'set, get, ps, check --host and clear on a %s process',
  async (behaviour) => {
    const { pid } = await child(behaviour);
    const free = await idleBandwidth();
    for (let round = 0; round < 2; round++) {
      expect(cli(['set', pid, '--runtime', '1ms', '--deadline', 5000000, '--period', '10ms']).status).toBe(0);
      expect(chrtReads(pid).params).toBe('1000000/5000000/10000000');
      expect(json(['get', pid])).toEqual(await getDeadline(pid));
      expect(json(['ps'])).toContainEqual(expect.objectContaining({ tid: pid, share: 0.1 }));
      expect(json(['check', EXAMPLE, '--host']).admission.available).toBeCloseTo(host.free - 0.1, 4);
      expect(cli(['clear', pid]).status).toBe(0);
      expect(json(['get', pid])).toBeNull();
    }
    expect(freeBandwidth()).toBe(free);
  },
);

test('an ordinary user cannot leak bandwidth by clearing a sleeper', async (context) => {
  needRoot(context);
  const sleeper = start([...asNobody(), 'sleep', 20]);
  onTestFinished(sleeper.end);
  await delay(200);
  const free = await idleBandwidth();
  cli(['set', sleeper.pid, '--runtime', '1ms', '--period', '10ms']);
  expect(run([...asNobody(), ...CLI, 'clear', sleeper.pid])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('CAP_SYS_NICE'),
  });
  expect(cli(['clear', sleeper.pid]).status).toBe(0);
  expect(freeBandwidth()).toBe(free);
});

test('doctor never calls budgets exact when a spinner overruns its own, nor the reverse', () => {
  const usualBurst = Number(run([compile('test/support/overrun-budget.c')]).stdout);
  // Its runtime is 200 µs. Without debugfs the tick is assumed, which is safe for either kind of kernel.
  const allowed = { timer: within(100, 400), tick: within(401, 1e6), unknown: within(100, 1e6) };
  expectTiming(usualBurst).toEqual(allowed[json(['doctor']).enforcement]);
});

describe('run', () => {
  test('it says what a runtime below a tick does', () => {
    const { status, stderr } = cli(['run', '--runtime', '200us', '--period', '500us', 'true']);
    expect([status, stderr]).toEqual([
      0,
      host.exactBudgets ? '' : expect.stringContaining('below a scheduler tick'),
    ]);
  });

  const RUN = ['run', '--runtime', '4ms', '--deadline', '5ms', '--period', '10ms', '--'];

  test('runs node, which plain chrt aborts', () => {
    const app = `require('fs/promises').stat('.').then(() => console.log(child_process.execSync('chrt -p ' + process.pid) + ''))`;
    expect(cli([...RUN, process.execPath, '-e', app]).stdout).toContain('4000000/5000000/10000000');
  });

  test("input, output, arguments and exit status are the command's own", () => {
    const result = cli(
      [...RUN, 'sh', '-c', 'cat; printf "[%s]" "$@"; echo oops >&2; exit 42', 'sh', '--json', '', '$(id) *'],
      { input: 'in ' },
    );
    expect(result).toMatchObject({ status: 42, stdout: 'in [--json][][$(id) *]', stderr: 'oops\n' });
  });

  test('it has the descriptors, signal state and argument bytes that it would have had directly', () => {
    const probe = `sh -c 'ls /proc/$$/fd; grep -h flags /proc/$$/fdinfo/[012]; grep -E "Sig(Ign|Blk)" /proc/self/status; printf %s "$0" | od -An -tx1' "$(printf '\\377a')" 3</dev/null 7>&1`;
    const direct = run(['sh', '-c', probe]).stdout;
    expect(direct).toContain('ff 61');
    expect(run(['sh', '-c', `"$@" ${probe}`, 'sh', ...CLI, ...RUN]).stdout).toBe(direct);
  });

  test.each([
    ['3<>"$0" 4<"$0"', 'a FIFO'],
    ['3<&0 4>/proc/self/fd/0', 'both ends of a pipe'],
    ['4<&0 6>/proc/self/fd/0', "both ends, among the numbers that Node's own get"],
    ['8<&0 9>/proc/self/fd/0', 'both ends, further up'],
  ])('it keeps %s: %s', (redirections) => {
    const fifo = tempFolder().file('fifo');
    run(['mkfifo', fifo]);
    const list = (...prefix) =>
      run(['sh', '-c', `: | "$@" sh -c 'ls /proc/$$/fd' ${redirections}`, fifo, ...prefix]).stdout;
    for (const [fd] of redirections.matchAll(/\d(?=[<>])/g)) expect(list().split('\n')).toContain(fd);
    expect(list(...CLI, ...RUN)).toBe(list());
  });

  test('a signal reaches the command itself', async () => {
    const program = start([...CLI, ...RUN, 'sh', '-c', 'echo $$; exec sleep 20']);
    expect(Number(await program.line())).toBe(program.pid);
    program.kill('SIGUSR1');
    expect(await program.ended).toEqual([null, 'SIGUSR1']);
  });

  test('a command that cannot run gives 127 or 126, and a refusal runs nothing', (context) => {
    expect(cli([...RUN, 'no-such-command']).status).toBe(127);
    expect(cli([...RUN, '/dev/null']).status).toBe(126);
    expect(run([...onOneCpu(context, host), ...CLI, ...RUN, 'echo', 'ran'])).toMatchObject({
      status: 1,
      stdout: '',
    });
  });
});

describe('chrt', () => {
  const anonymous = ({ stdout, status }) => [stdout.replace(/pid \d+/g, 'pid'), status];
  const SHOW = ['sh', '-c', 'exec chrt -p $$'];

  test.each([
    '-R -d -T 1000000 -P 10000000 -D 5000000 0',
    '-Rd --sched-runtime=2000000 --sched-period 10000000 0',
    '--reset-on-fork --deadline -T3000000 -D 10000000 0',
    '-R -d -P 10000000 0',
    '-v -f 10',
    '5',
    '-R -r 3',
    '-b 0',
    '-i 0',
    '-f -o 0',
  ])('%s COMMAND does what the real one does', (flags) => {
    const args = ['chrt', ...flags.split(' '), ...SHOW];
    const real = anonymous(run(args));
    expect(real[1]).toBe(0);
    expect(anonymous(cli(args))).toEqual(real);
  });

  test('-p 0 means the command itself, as in the real one', () => {
    const args = ['chrt', '-p', 0];
    expect(anonymous(cli(args))).toEqual(anonymous(run(args)));
  });

  test('-d always sets reset-on-fork, and the priority may be left out', () => {
    for (const priority of [[0], []]) {
      const { stdout } = cli([
        'chrt',
        '-d',
        '-T',
        1000000,
        '-P',
        10000000,
        '-D',
        5000000,
        ...priority,
        ...SHOW,
      ]);
      expect(stdout).toMatch(/SCHED_DEADLINE\|SCHED_RESET_ON_FORK.*1000000\/5000000\/10000000/s);
    }
  });

  test('-p shows and sets as the real one does, and -a takes every thread without a leak', async () => {
    const { pid } = await child();
    const free = await idleBandwidth();
    const same = (...args) => expect(cli(['chrt', ...args]).stdout).toBe(run(['chrt', ...args]).stdout);
    same('-p', pid);
    expect(cli(['chrt', '-a', '-d', '-G', '-T', 1000000, '-P', 100000000, '-p', 0, pid]).status).toBe(0);
    for (const tid of readdirSync(`/proc/${pid}/task`))
      expect((await getDeadline(Number(tid))).reclaim).toBe(true);
    same('-a', '-p', pid);
    expect(cli(['chrt', '-a', '-b', '-p', 0, pid]).status).toBe(0);
    expect(getAttr(pid).policy).toBe(3);
    expect(freeBandwidth()).toBe(free);
    expect(run(['chrt', '-m']).stdout).toContain(cli(['chrt', '-m']).stdout);
  });

  test.each(['-f 100', '-o 1', '-f -T 1000000 1', '-d 0', '-d -T 2000000 -P 1000000 0'])(
    '%s is refused by both',
    (flags) => {
      const args = ['chrt', ...flags.split(' '), 'echo', 'ran'];
      expect(run(args).stdout).toBe('');
      expect(cli(args)).toMatchObject({ status: 2, stdout: '' });
    },
  );
});

describe('on a task file', () => {
  test('a saved measurement is compared and reported later', () => {
    const { file } = tempFolder();
    expect(cli(['measure', EXAMPLE, '--duration', '1.8s', '--save', file('run.json')]).status).toBe(0);
    expect(JSON.parse(readFileSync(file('run.json')))).toMatchObject({
      version: 1,
      source: 'kernel',
      host: { kernel: host.kernel, tick: host.tick },
    });
    const compared = cli(['compare', file('run.json'), '--html', file('report.html'), '--json']);
    const { agrees, tasks } = JSON.parse(compared.stdout);
    expectTiming(compared.status).toEqual(agrees ? 0 : 1);
    expectTiming(tasks[2].cpuShare.agrees).toBe(true);
    expect(existsSync(file('report.html'))).toBe(true);
    writeFileSync(
      file('wrong.yaml'),
      readFileSync(EXAMPLE, 'utf8').replace('runtime: 12ms', 'runtime: 20ms'),
    );
    expect(cli(['compare', file('wrong.yaml'), file('run.json')])).toMatchObject({
      status: 1,
      stdout: expect.stringContaining("'runaway' has a CPU share"),
    });
  });

  test.each(['100us', '250us'])('compare agrees on a runtime of %s in a period of 500 µs', (runtime) => {
    const input = `tasks: [{ runtime: ${runtime}, period: 500us }]`;
    const { status, stdout } = cli(['compare', '--duration', '200ms'], { input });
    expect(stdout).toContain('with the model');
    expectTiming(status, stdout).toBe(0);
  });

  test('compare measures by itself', () => {
    expect(json(['compare', EXAMPLE, '--duration', '300ms']).tasks.map((task) => task.name)).toEqual([
      'audio',
      'control',
      'runaway',
    ]);
  });

  test('Ctrl-C ends a measurement with what it has', async () => {
    const program = start([...CLI, 'measure', EXAMPLE, '--duration', '60s', '--json']);
    onTestFinished(program.end);
    await expect
      .poll(() => json(['ps']).filter((thread) => thread.pid === program.pid).length, { timeout: 10_000 })
      .toBe(3);
    await delay(1000);
    program.kill('SIGINT');
    const partial = JSON.parse(await program.line());
    expect(partial.interrupted).toBe(true);
    expectTiming(partial.tasks[0].completed).toBeGreaterThan(5);
    expect(await program.ended).toEqual([0, null]);
  });

  test('rt-app runs what convert exports', (context) => {
    needTool(context, 'rt-app');
    const { folder, file } = tempFolder();
    const sporadic = '  - { name: sporadic, runtime: 5ms, period: 50ms, arrivals: [0, 100ms, 350ms] }\n';
    cli(['convert', '--to', 'rt-app', '--duration', '1s', '-o', file('export.json')], {
      input: readFileSync(EXAMPLE) + sporadic,
    });
    expect(run(['rt-app', 'export.json'], { cwd: folder }).status).toBe(0);
    const log = (name) => readFileSync(file(readdirSync(folder).find((it) => it.includes(name))), 'utf8');
    const jobs = (name) =>
      log(name)
        .split('\n')
        .filter((line) => /^\s*\d/.test(line))
        .map((line) => line.trim().split(/\s+/).map(Number));
    expect(log('audio')).toContain('SCHED_DEADLINE');
    expectTiming(jobs('audio').length).toBeGreaterThan(12);
    // The configured work and period, in µs.
    expect(jobs('audio')[0].slice(8, 10)).toEqual([7000, 50000]);
    expect(jobs('sporadic').map((job) => job[9])).toEqual([100000, 250000, 50000]);
  });
});
