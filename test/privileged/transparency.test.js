// An ordinary program must give the same bytes, errors and exit status under the preload as without it, and start the
// same children. Each way in which the package has harmed a program gets a case here.
import { expect, test } from 'vitest';
import { asNobody, needPrivilege, needRoot, needTool, tempFolder } from '../support/needs.js';
import { ORDINARY, withAddon, withGoLibrary, withSlowFs } from '../support/ordinary.js';
import { denying, run } from '../support/processes.js';
import { PRELOADED } from '../support/run-workloads.js';
import { expectTiming } from '../support/timing.js';

await needPrivilege();

const OURS = /^SCHED-DEADLINE \d+: .*\n/gm;
/** The kernel then gives its version as 2.6, whose signals always interrupt. */
const AS_OLD_KERNEL = ['setarch', '--uname-2.6'];

/** Runs the program both ways, and expects no difference. Returns the preload's log and its other lines. */
function expectSame(program, { prefix = [], env = {}, warns = false } = {}) {
  const [name, ...args] = program.split(' ');
  const options = { env: { ...process.env, ...env, NODE_DEBUG: 'sched-deadline' } };
  const [plain, preloaded] = [[process.execPath], PRELOADED].map((node) =>
    run([...prefix, ...node, `${ORDINARY}/${name}.cjs`, ...args], options),
  );
  const outcomeOf = ({ stdout, stderr, status, signal }) => ({
    stdout,
    status,
    signal,
    stderr: warns ? '' : stderr.replace(OURS, ''),
  });
  expect(plain.stdout).not.toBe('');
  expect(outcomeOf(preloaded)).toEqual(outcomeOf(plain));
  expect(preloaded.stderr).not.toContain('Something else changed its policy');
  return preloaded.stderr;
}

/** So little that a thread that hardly sleeps is throttled, and leaves the policy. */
const SMALL_RUNTIME = {
  SCHED_DEADLINE_MIN_RUNTIME: '10us',
  SCHED_DEADLINE_MAX_RUNTIME: '20us',
  SCHED_DEADLINE_PERIOD: '2ms',
};

/** A yield then loses about as much time as a step of the programs takes, so the supervisor acts during both. */
const SHORT_PERIOD = { SCHED_DEADLINE_PERIOD: '2ms' };

const expectTrips = (log) => expectTiming(log).toMatch(/goes from \w+ to ordinary/);

test.for([
  ['long-reads', SMALL_RUNTIME, () => ({})],
  ['go-library', SHORT_PERIOD, withGoLibrary],
  ['native-sleeps', SHORT_PERIOD, withAddon],
  [
    'fuse-reads',
    SHORT_PERIOD,
    async (context) => ({ ...withAddon(context), ...(await withSlowFs(context)) }),
  ],
])('%s, while the supervisor moves the thread', async ([program, settings, prepare], context) => {
  const env = await prepare(context);
  expectSame(program, { env });
  expectTrips(expectSame(program, { env: { ...env, ...settings } }));
});

// Such a signal lands in a syscall only now and then, so the programs above could miss it.
test('the supervisor sends no signal that could interrupt a syscall', (context) => {
  needTool(context, 'strace');
  const log = tempFolder().file('strace.log');
  const prefix = ['strace', '-f', '--seccomp-bpf', '-e', 'trace=tgkill', '-o', log];
  expectTrips(expectSame('native-sleeps', { env: { ...withAddon(context), ...SHORT_PERIOD }, prefix }));
  expect(run(['grep', 'tgkill(.*SIG', log]).stdout).toBe('');
});

test('native-sleeps, on a kernel that has no safe signal', (context) => {
  const env = { ...withAddon(context), ...SHORT_PERIOD };
  expectTrips(expectSame('native-sleeps', { env, prefix: AS_OLD_KERNEL }));
});

test.each([
  ['nothing special', []],
  ['nice -5', ['nice', '-n', -5]],
  ['an I/O class', ['ionice', '-c', 2, '-n', 7]],
  ['a timer slack', ['sh', '-c', 'echo 300000 >/proc/$$/timerslack_ns; exec "$@"', 'sh']],
  ['RLIMIT_RTTIME, where helpers get nice -20', ['prlimit', '--rttime=200000']],
])('children, under %s', (_, prefix) => {
  expect(expectSame('children', { prefix })).toMatch(/helper threads are (boosted|at nice -20)/);
});

test.each([
  ['nice 15', 'children', ['nice', '-n', 15], /without a reservation. It has the nice value 15/g],
  ['SCHED_IDLE', 'children', ['chrt', '-i', 0], /without a reservation. It has the policy SCHED_IDLE/g],
  ['os.setPriority(15)', 'children 15', [], /Warning: Thread \d+ has lost its reservation.*nice value/g],
])('under %s it gives way, and says so once', (_, program, prefix, warning) => {
  expect(expectSame(program, { prefix, warns: true }).match(warning)).toHaveLength(1);
});

test('the size of the pool can be set after an await', () => {
  expect(expectSame('pool-size')).toMatch(/helper threads are boosted/);
});

test('with few descriptors, the program has them all', () => {
  const count = 'console.log(require("fs").readdirSync("/proc/self/fd").length)';
  const used = Number(run([process.execPath, '-e', `process.stdout; ${count}`]).stdout);
  const options = { prefix: ['prlimit', `--nofile=${used + 6}`], env: { SPARE_DESCRIPTORS: '4' } };
  expect(expectSame('descriptors', options)).toMatch(/goes from/);
});

test('with standard error full, the log does not end the program', () => {
  expectSame('pool-size', { prefix: ['sh', '-c', 'exec "$@" 2>/dev/full', 'sh'] });
});

test.for(['sched_setattr', 'sched_setscheduler', 'sched_setaffinity', 'ioprio_set'])(
  'without the privilege, under a filter that kills on %s, it only warns',
  (call, context) => {
    needRoot(context);
    const prefix = [...asNobody(), ...denying(call, 'KILL')];
    const log = expectSame('pool-size', { prefix, warns: true });
    expect(log.match(/without a reservation.*CAP_SYS_NICE/g)).toHaveLength(1);
  },
);

test.for(['exit', 'throw', 'SIGTERM', 'small-stack'])('it ends the same on %s', (ending, context) => {
  expectSame(`ends ${ending}`, { env: withAddon(context), warns: ending === 'throw' });
});
