// The commands that look at running threads: top, and suggest --pid.
import { setTimeout as delay } from 'node:timers/promises';
import { getDeadline, setDeadline } from 'sched-deadline';
import { describe, expect, onTestFinished, test } from 'vitest';
import { needPrivilege, needTool, tempFolder } from '../support/needs.js';
import { CLI, cli, run, start } from '../support/processes.js';
import { suggestForRtApp } from '../support/rt-app.js';
import { child, MS } from '../support/threads.js';
import { expectTiming, within } from '../support/timing.js';

const host = await needPrivilege();

async function reserved(behaviour, runtime) {
  const { pid } = await child(behaviour);
  await setDeadline(pid, { runtime, period: '20ms' });
  return pid;
}

describe('top', () => {
  test('it marks a thread at its limit, and takes bandwidth only once', async (context) => {
    needTool(context, 'strace');
    const [spinner, sleeper] = [await reserved('spinning', '4ms'), await reserved('sleeping', '2ms')];
    const log = tempFolder().file('strace.log');
    const top = ['top', '--interval', '300ms', '--count', 2, '--json'];
    const { stdout } = run(['strace', '-e', 'trace=sched_setattr,write,writev', '-o', log, ...CLI, ...top]);
    const looks = stdout.trim().split('\n').map(JSON.parse);
    expect(looks).toHaveLength(2);
    expect(looks[1].threads.map(({ tid, share }) => [tid, share])).toEqual([
      [spinner, 0.2],
      [sleeper, 0.1],
    ]);
    expect(run(['cat', log]).stdout).toMatch(/sched_setattr.*writev?\(1(?!.*sched_setattr).*writev?\(1/s);
    expectTiming(looks[1]).toMatchObject({
      free: expect.closeTo(host.free - 0.3, 4),
      threads: [
        { used: within(0.16, 0.24), waiting: within(0.7, 0.9), atLimit: true },
        { used: within(0, 0.01), atLimit: false },
      ],
    });
  });

  test('to a pipe it prints plain lines, and ends when the reader has gone', () => {
    const { status, stdout } = run(['sh', '-c', '"$@" top --interval 50ms | head -n 1', 'sh', ...CLI], {
      timeout: 10_000,
    });
    expect([status, stdout]).toEqual([0, expect.stringMatching(/^\d+ deadline threads?, .* is free\.\n$/)]);
  });

  test.for(['q', 'C-c'])('in a terminal it fills the screen, and %s restores it', async (key, context) => {
    needTool(context, 'tmux');
    await reserved('spinning', '4ms');
    const tmux = ['tmux', '-S', tempFolder().file('socket')];
    const shell =
      'before=$(stty -g); echo earlier; "$@" top; [ "$(stty -g)" = "$before" ] && echo restored; read line';
    run([...tmux, 'new-session', '-d', 'sh', '-c', shell, 'sh', ...CLI]);
    onTestFinished(() => run([...tmux, 'kill-server']));
    const screen = () => run([...tmux, 'capture-pane', '-p']).stdout.trim();
    await expect.poll(screen, { timeout: 9000 }).toMatch(/^1 deadline thread.*AT LIMIT/s);
    const [wide] = screen().split('\n');
    run([...tmux, 'resize-window', '-x', 30]);
    await delay(1500);
    expect(screen().split('\n')[0]).toBe(wide.slice(0, 30).trim());
    run([...tmux, 'send-keys', key]);
    await expect.poll(screen, { timeout: 9000 }).toBe('earlier\nrestored');
  });
});

describe('suggest --pid', () => {
  const suggest = (pid) => JSON.parse(cli(['suggest', '--pid', pid, '--duration', '700ms', '--json']).stdout);

  test.for([
    [{ runtime: 2000 }, 10_000, 2],
    [{ runtime1: 1000, sleep: 2000, runtime2: 3000 }, 25_000, 4],
  ])('it finds the period and the cost of an rt-app thread: %j', async ([events, period, cost], context) => {
    needTool(context, 'rt-app');
    const found = await suggestForRtApp(events, period, '700ms');
    expectTiming([found.period / (1000 * period), found.cost / (cost * MS)]).toEqual([
      within(0.99, 1.01),
      within(0.85, 1.15),
    ]);
  });

  test('it sizes a setInterval program without changing it, and its command works', async () => {
    const code =
      'setInterval(() => { for (const end = performance.now() + 3; performance.now() < end; ); }, 20); console.log(); setTimeout(process.exit, 20000)';
    const program = start([process.execPath, '-e', code]);
    onTestFinished(program.end);
    await program.line();
    const { period, cost, command, reservation } = suggest(program.pid);
    expect(await getDeadline(program.pid)).toBeNull();
    expect(cli(command.split(' ').slice(1)).status).toBe(0);
    expect(await getDeadline(program.pid)).toMatchObject(reservation);
    expectTiming([period / MS, cost / MS]).toEqual([within(19.8, 21), within(2.8, 3.6)]);
  });

  test('it says that a spinner is not periodic, and sizes a share', async () => {
    const found = suggest((await child('spinning')).pid);
    expect(found).toMatchObject({ periodic: false, period: null, reservation: { reclaim: true } });
    expectTiming([found.share, found.reservation.runtime]).toEqual([within(0.8, 1.05), 7.5 * MS]);
  });
});
