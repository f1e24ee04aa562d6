// Runs the tests in inside/ under other kernels. There, and only there, they change sysctls and cpusets.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { need, needTool } from '../support/needs.js';
import { compile, root } from '../support/processes.js';

const TOOLS = [
  'qemu-system-x86_64',
  'busybox',
  'cpio',
  'unxz',
  'apt-get',
  'crun',
  'sudo',
  'setcap',
  'systemctl',
];
/** The longest first, since two run at a time. */
const GUESTS = [
  ['6.12', 'recipes', { GUEST_SYSTEMD: '1' }],
  ['6.12', 'partitions manual kernel'],
  ['6.1', 'partitions supervisor kernel'],
  ['6.12-rt', 'supervisor kernel'],
  ['6.12', 'supervisor stalls waking'],
  ['6.12-rt', 'probe-thread', { GUEST_CPUS: '2', GUEST_SECONDS: '200' }],
  ...['6.1', '6.12', '6.12-rt'].map((kernel) => [kernel, 'isolcpus', { GUEST_ARGS: 'isolcpus=3' }]),
  ...['6.1', '6.12', '6.12-rt'].map((kernel) => [
    kernel,
    'enforcement',
    { GUEST_CPUS: '1', GUEST_ICOUNT: '1' },
  ]),
];

// A guest cannot write to the project, so the programs that its tests use are compiled here.
const PROGRAMS = ['busy', 'deny', 'free-bandwidth', 'overrun-budget', 'with-pid'];

/** Runs the command in a guest, where it must succeed. Returns what it printed. */
async function boot(context, kernel, command, env) {
  need(context, process.arch === 'x64', 'It needs an x86-64 host, whose /usr the guest shares.');
  for (const tool of TOOLS) needTool(context, tool);
  for (const name of PROGRAMS) compile(`test/support/${name}.c`);
  const options = { cwd: root, env: { ...process.env, ...env } };
  const {
    code = 0,
    stdout,
    stderr,
  } = await promisify(execFile)('test/guest/boot', [kernel, command], options).catch((error) => error);
  console.log(stdout + stderr);
  expect(code, stdout.split(/failing tests:|Failed Tests/)[1] ?? stderr).toBe(0);
  return stdout;
}

/**
 * The privileged tests in which the number of CPUs matters most. All of them take 25 minutes there:
 * GUEST_TESTS=.test runs those.
 */
const ON_EIGHT_CPUS = process.env.GUEST_TESTS ?? 'deadline-worker overrun refusals reserve switches usage';

// This takes longest of all, so it starts first.
test.concurrent('Linux 6.12 with 8 CPUs: the privileged tests', { timeout: 3_000_000 }, async (context) => {
  const vitest =
    'node node_modules/vitest/vitest.mjs run --config test/vitest.config.js --configLoader native';
  const flags = '--no-cache --no-isolate --expect.poll.timeout 20000 --project privileged --project long';
  const command = `set -o pipefail; CI=true ${vitest} ${flags} ${ON_EIGHT_CPUS} 2>&1 | cat`;
  const env = { GUEST_CPUS: '8', GUEST_SECONDS: process.env.GUEST_TESTS ? '2900' : '560' };
  expect(await boot(context, '6.12', command, env)).toMatch(/Tests +[1-9]\d* passed/);
});

test.concurrent.for(GUESTS)('Linux %s: %s', async ([kernel, files, env], context) => {
  const imports = files.split(' ').map((name) => `await import('./test/guest/inside/${name}.js');`);
  const command = `node --test-reporter=spec --input-type=module -e "${imports.join(' ')}"`;
  expect(await boot(context, kernel, command, env)).toMatch(/pass [1-9]/);
});
