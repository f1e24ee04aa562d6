import { getDeadline, SchedError, setDeadline } from 'sched-deadline';
import { expect, onTestFinished, test } from 'vitest';
import { freeBandwidth } from '../support/bandwidth.js';
import { idleBandwidth } from '../support/idle-bandwidth.js';
import { asNobody, needPrivilege, needRoot, onOneCpu } from '../support/needs.js';
import { occupyAllBut } from '../support/occupy.js';
import { CLI, denying, evaluate, programFile, run, start } from '../support/processes.js';
import { TENTH, worker } from '../support/threads.js';

const host = await needPrivilege();

const ATTEMPT = `
  const outcome = await sd.setDeadline(0, { runtime: '5ms', period: '10ms' }).then(() => ({ code: 'OK' }), (error) => error);
  const { refusal } = await sd.inspectHost();
  console.log(JSON.stringify({ code: outcome.code, reason: outcome.reason, message: outcome.message, doctor: refusal?.reason }));`;

test('an ordinary user is told of the capability, and the fix works', (context) => {
  needRoot(context);
  const refusal = evaluate(ATTEMPT, asNobody());
  expect(refusal).toMatchObject({ code: 'EPERM', reason: 'capability', doctor: 'capability' });
  const fix = /sudo (setpriv .*) COMMAND/
    .exec(refusal.message)[1]
    .replaceAll('+sys_nice', '+sys_nice,+dac_read_search');
  expect(evaluate(ATTEMPT, fix.split(' '))).toEqual({ code: 'OK' });
});

test('under taskset the affinity is named, and the fix works', (context) => {
  const seen = evaluate(programFile('fix-for-affinity'), onOneCpu(context, host));
  expect(seen).toEqual({ code: 'EPERM', reason: 'affinity', doctor: 'affinity', after: 5e6 });
});

test('root in a user namespace is told that it is the namespace', () => {
  expect(evaluate(ATTEMPT, ['unshare', '-Ur'])).toMatchObject({
    code: 'EPERM',
    reason: 'user-namespace',
    doctor: 'user-namespace',
  });
});

test.each(['EPERM', 'ENOSYS'])('a seccomp filter that gives %s is recognised', (code) => {
  const filter = denying('sched_setattr', code);
  expect(evaluate(ATTEMPT, filter)).toMatchObject({ code, reason: 'seccomp', doctor: 'seccomp' });
});

test('with the bandwidth used up, it says what was asked and who holds the rest', async (context) => {
  const group = await occupyAllBut(context, 0.2);
  const { tid } = await worker();
  const error = await setDeadline(tid, { runtime: '9.9ms', period: '10ms' }).catch((refusal) => refusal);
  const held = (group.reservations[0].runtime / 1e6).toFixed(1);
  expect(error).toBeInstanceOf(SchedError);
  expect(error).toMatchObject({ code: 'EBUSY', reason: 'bandwidth' });
  expect(error.message).toContain('asked for 99.0% of a CPU');
  expect(error.message).toMatch(new RegExp(`${held}% +thread \\d+ of process ${process.pid}`));
  expect(error.message).not.toContain('leak');
});

test('a dead thread and a zombie are refused, and nothing leaks', async () => {
  const gone = { code: 'ESRCH', reason: 'no-such-thread' };
  const thread = await worker();
  await thread.terminate();
  await expect(setDeadline(thread.tid, TENTH)).rejects.toMatchObject(gone);
  await expect(getDeadline(thread.tid)).rejects.toMatchObject(gone);

  const parent = start(['sh', '-c', 'sleep 0.1 & echo $!; exec sleep 20']);
  onTestFinished(parent.end);
  const zombie = Number(await parent.line());
  await expect.poll(() => run(['cat', `/proc/${zombie}/stat`]).stdout, { timeout: 3000 }).toContain(') Z');
  const free = await idleBandwidth();
  await expect(setDeadline(zombie, TENTH)).rejects.toMatchObject({
    ...gone,
    message: expect.stringContaining('zombie'),
  });
  expect(freeBandwidth()).toBe(free);
});

// In a PID namespace, so that the low ids belong to processes of this test.
const IN_NAMESPACE = [
  'unshare',
  '--pid',
  '--fork',
  '--mount-proc',
  'sh',
  '-c',
  'sleep 20 & "$@"; exit',
  'sh',
];

test('a worker.threadId does not reach the process that has that id', (context) => {
  needRoot(context);
  const seen = evaluate(programFile('thread-ids-as-pids'), IN_NAMESPACE);
  expect(seen).toMatchObject({
    reasons: ['no-such-thread', 'no-such-thread'],
    policies: [0, 0],
    read: 'getAttr(2)',
    forced: 2,
  });
  expect(seen.message).toMatch(/threadId.*currentTid\(\)/);
});

test("another namespace's /proc is not trusted", (context) => {
  needRoot(context);
  const { status, stderr } = run(['unshare', '--pid', '--fork', ...CLI, 'get', 1]);
  expect([status, stderr]).toEqual([1, expect.stringContaining('another PID namespace')]);
});

test('a filter on sched_setscheduler alone, as RestrictRealtime makes, does not keep a thread reserved', () => {
  const code = `import { setPriority } from 'node:os';
    setPriority(5);
    await (await sd.setDeadline(0, { runtime: '5ms', period: '10ms' })).release();
    console.log(JSON.stringify(sd.getAttr(0)));`;
  expect(evaluate(code, denying('sched_setscheduler', 'EPERM'), { timeout: 10_000 })).toMatchObject({
    policy: 0,
    nice: 5,
  });
});
