// `record` on the real kernel.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import {
  compare,
  getDeadline,
  predict,
  record,
  setDeadline,
  setDeadlines,
  startTicker,
  suggest,
} from 'sched-deadline';
import { parseRun } from 'sched-deadline/formats';
import { describe, expect, onTestFinished, test } from 'vitest';
import { throttledSpans } from '../../lib/core/run.ts';
import { asNobody, needPrivilege, needRoot, needTool, tempFolder } from '../support/needs.js';
import { CLI, cli, denying, evaluate, run, start } from '../support/processes.js';
import { agreement, PROGRAMS, recordProgram, taskOf } from '../support/recorded.js';
import { child, MS, worker } from '../support/threads.js';
import { expectTiming, within } from '../support/timing.js';

await needPrivilege();

const TIMER =
  'setInterval(() => { for (const end = performance.now() + 2; performance.now() < end; ); }, 10);';
const near = (count, part) => within(Math.floor(count * (1 - part)), Math.ceil(count * (1 + part)));

test.for(Object.keys(PROGRAMS))(
  '%s: it finds the jobs of a throttled thread, and the model ends them at the same times',
  async (name, context) => {
    if (name === 'rt-app') needTool(context, name);
    const { thread, others } = PROGRAMS[name];
    const reservations = { ...others, [thread]: { runtime: '3.5ms' } };
    const [{ run: recording, own }] = await recordProgram(PROGRAMS[name], 2, [{ reservations }]);
    const task = taskOf(recording, thread);
    expect(task).toMatchObject({ policy: 'SCHED_DEADLINE', runtime: 3.5 * MS, period: 10 * MS });
    expect(parseRun(JSON.stringify(recording))).toEqual(JSON.parse(JSON.stringify(recording)));
    const model = predict(recording);
    const { close, all } = agreement(model, recording);
    // One that begins as the thread goes to sleep holds nothing up, and is seen only by chance.
    const holdsUp = ({ start }, { jobs }) =>
      jobs.some((job) => job.start < start && start < job.finish - MS / 10);
    const throttles = (it) =>
      throttledSpans(it, recording.duration).filter((span) => holdsUp(span, it)).length;
    expectTiming({
      jobs: task.released,
      late: task.missed,
      close: close / all,
      throttles: throttles(task),
    }).toEqual({
      jobs: near(own[thread].jobs, 0.05),
      late: near(own[thread].late, 0.4),
      close: within(0.85, 1),
      // The kernel also notices a spent budget between ticks, as at a hand-over, and so throttles more often.
      throttles: near(throttles(taskOf(model, thread)), 0.6),
    });
  },
);

test('what suggest gives goes to setDeadlines as it is', async () => {
  const program = start([process.execPath, '-e', `${TIMER} console.log(); setTimeout(process.exit, 20000)`]);
  onTestFinished(program.end);
  await program.line();
  const suggestion = suggest(await record(program.pid, { duration: '1s' }), { maxMissed: 0.05 });
  expect(await getDeadline(program.pid)).toBeNull();
  const group = await setDeadlines(suggestion);
  const recording = await record([program.pid], { duration: '1s' });
  await group.release();
  expect(recording.tasks).toMatchObject([{ tid: program.pid, runtime: suggestion[0].runtime }]);
  expectTiming([suggestion[0].runtime / MS, compare(predict(recording), recording).agrees]).toEqual([
    within(1.9, 4),
    true,
  ]);
});

test('it follows a thread of this process that starts and ends meanwhile, and leaves its own out', async () => {
  const stop = new AbortController();
  const recording = record(0, { signal: stop.signal });
  await delay(300);
  const name = "require('fs').writeFileSync('/proc/thread-self/comm', 'visitor');";
  await once(new Worker(`${name} ${TIMER} setTimeout(process.exit, 600);`, { eval: true }), 'exit');
  await delay(100);
  stop.abort();
  const { tasks, interrupted, duration } = await recording;
  const visitor = tasks.find((task) => task.name === 'visitor');
  expect([interrupted, tasks.some((task) => task.name === 'sd-recorder')]).toEqual([true, false]);
  expect(new Set(tasks.map((task) => task.name)).size).toBe(tasks.length);
  expect(visitor.slices.at(-1).end).toBeLessThan(duration - 50 * MS);
  expectTiming(visitor).toMatchObject({
    released: within(50, 60),
    interval: within(9.9 * MS, 10.7 * MS),
    missed: within(0, 3),
  });
});

test('a loop of this process has its true jobs, with those that it skipped', async () => {
  let onStart;
  const started = new Promise((resolve) => {
    onStart = resolve;
  });
  const recording = record([0], { duration: '900ms', onProgress: (elapsed) => elapsed > 0 && onStart() });
  await started;
  const ticker = await startTicker(
    { period: '10ms', deadline: '4ms', duration: '400ms', trace: true },
    ({ index }) => {
      for (const end = performance.now() + (index === 9 ? 35 : 0); performance.now() < end; );
    },
  );
  const result = await ticker.done;
  const [task] = (await recording).tasks;
  const responses = ({ jobs }) => jobs.map(({ release, finish }) => Math.round((finish - release) / 1000));
  expect([task.pacing, task.jobDeadline, task.missed]).toEqual(['loop', 4 * MS, result.missed]);
  expectTiming([task.skipped, responses(task)]).toEqual([result.skipped, responses(result)]);
  expect(result.skipped).toBeGreaterThan(0);
});

test('a spinner that is never switched out has its CPU time, and a capped one its throttles', async () => {
  const { tid } = await child('spinning');
  expectTiming((await record(tid, { duration: '300ms' })).tasks[0]).toMatchObject({
    pacing: 'endless',
    cpuShare: within(0.6, 1),
  });
  await setDeadline(tid, { runtime: '10ms', period: '50ms' });
  const recording = await record([tid], { duration: '1s' });
  const throttled = throttledSpans(recording.tasks[0], recording.duration).reduce(
    (sum, { start, end }) => sum + end - start,
    0,
  );
  expectTiming([recording.tasks[0].cpuShare, throttled / recording.duration]).toEqual([
    within(0.18, 0.22),
    within(0.72, 0.82),
  ]);
});

test('under the supervisor it says that the reservation changed', async () => {
  const code =
    'let n = 0; setInterval(() => { for (const end = performance.now() + (n++ % 30 ? 0.5 : 9); performance.now() < end; ); }, 20); console.log(); setTimeout(process.exit, 20000)';
  const program = start([process.execPath, '--require', 'sched-deadline/register', '-e', code]);
  onTestFinished(program.end);
  await program.line();
  const recording = await record(program.pid, { duration: '1500ms' });
  expect(taskOf(recording, 'main').uncertain).toContain('reservation');
  expectTiming(predict(recording).warnings).toContainEqual(
    expect.stringMatching(/assumes that 'main' had .* all the time/),
  );
});

describe('refusals', () => {
  const ATTEMPT =
    "console.log(JSON.stringify(await sd.record(PID, { duration: '200ms' }).then(({ tasks }) => tasks.length, ({ code, message }) => code + ': ' + message)))";

  test("an ordinary user can record their own process, and not root's", (context) => {
    needRoot(context);
    expect(
      evaluate(`const timer = ${TIMER} ${ATTEMPT.replace('PID', 0)}; clearInterval(timer);`, asNobody()),
    ).toBeGreaterThan(0);
    expect(evaluate(ATTEMPT.replace('PID', process.pid), asNobody())).toMatch(
      /^EACCES: .*Another user's thread needs root/,
    );
  });

  test('a filter against perf_event_open is named', () => {
    expect(evaluate(ATTEMPT.replace('PID', 0), denying('perf_event_open', 'EPERM'))).toMatch(
      /^EPERM: .*perf_event_paranoid.*seccomp/,
    );
  });

  test('so are a thread that has gone, a thread given as a process, too long a time, and a process that does nothing', async () => {
    const thread = await worker();
    await expect(record(thread.tid)).rejects.toThrow(`Pass ${process.pid} for them all, or [${thread.tid}]`);
    await expect(record(0, { duration: '2h' })).rejects.toThrow(/at most 3600 s. Make several shorter ones/);
    await expect(record([], { duration: '1s' })).rejects.toThrow(/1 or more thread ids/);
    await expect(record(0, { signal: AbortSignal.abort() })).rejects.toMatchObject({ name: 'AbortError' });
    await thread.terminate();
    await expect(record([thread.tid])).rejects.toMatchObject({ code: 'ESRCH' });
    const sleeper = start(['sh', '-c', 'echo; read line']);
    onTestFinished(sleeper.end);
    await sleeper.line();
    await delay(50);
    await expect(record(sleeper.pid, { duration: '50ms' })).rejects.toThrow(/None of the threads ran/);
  });
});

describe('the command', () => {
  test('it records a command to its end, through a launcher, and the other commands take the file', () => {
    const { file } = tempFolder();
    const program = [
      'sh',
      '-c',
      `"$0" -e '${TIMER} setTimeout(process.exit, 600)'; echo done; exit 3`,
      process.execPath,
    ];
    const { status, stdout } = cli(['record', '--save', file('run.json'), '--', ...program]);
    expect([status, stdout]).toEqual([
      0,
      expect.stringMatching(/^done\nRecorded: .*The command ended with 3/s),
    ]);
    const [{ name, released }] = JSON.parse(readFileSync(file('run.json'), 'utf8')).tasks;
    expectTiming(released).toEqual(within(45, 60));
    const compared = cli([
      'compare',
      file('run.json'),
      '--set',
      `${name}.runtime=3ms`,
      '--html',
      file('report.html'),
    ]);
    expect(compared.stdout).toContain("another reservation than the model's");
    expect(cli(['report', file('run.json'), '--timeline']).stdout).toContain('█');
  });

  test('Ctrl-C gives what has been recorded', async () => {
    const program = start([...CLI, 'record', '--pid', (await child('waking')).pid, '--json']);
    let text = '';
    program.stdout.on('data', (chunk) => {
      text += chunk;
    });
    const isRecording = () =>
      run(['sh', '-c', `grep -l sd-recorder /proc/${program.pid}/task/*/comm`]).status === 0;
    await expect.poll(isRecording, { timeout: 20_000 }).toBe(true);
    await delay(500);
    program.kill('SIGINT');
    expect([await program.ended, JSON.parse(text).interrupted]).toEqual([[0, null], true]);
  });

  test('a command that ends within a tick is recorded, whenever it starts', () => {
    const statuses = Array.from({ length: 10 }, () => cli(['record', '--', 'true']).status);
    expect(statuses).toEqual(Array(10).fill(0));
  });

  test.each([
    [['--', 'no-such-program'], "Cannot run 'no-such-program'"],
    [['--pid', 1, '--', 'true'], 'Say what to record, in one way'],
    [[], 'Say what to record'],
  ])('record %j is refused', (args, message) => {
    expect(cli(['record', ...args])).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
  });

  test('suggest --pid finds the busy thread of a Python program, and not its idle first one', async (context) => {
    needTool(context, 'python3');
    const code = `import threading, time
def work():
    while True:
        end = time.monotonic() + 0.003
        while time.monotonic() < end: pass
        time.sleep(0.017)
threading.Thread(target=work, daemon=True).start(); print(flush=True); time.sleep(20)`;
    const program = start(['python3', '-c', code]);
    onTestFinished(program.end);
    await program.line();
    const { threads } = JSON.parse(
      cli(['suggest', '--pid', program.pid, '--duration', '1s', '--max-missed', '5%', '--json']).stdout,
    );
    expect(threads.map(({ tid }) => tid === program.pid)).toEqual([false]);
    expectTiming(threads[0]).toMatchObject({
      period: within(20 * MS, 21 * MS),
      reservation: { runtime: within(2.9 * MS, 5 * MS) },
    });
  });
});
