import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { asNobody, needPrivilege, needRoot, tempFolder } from '../support/needs.js';
import { root, run } from '../support/processes.js';

await needPrivilege();

const PRELOAD = 'sched-deadline/register';
const APP = readFileSync(`${root}test/fixtures/programs/family.cjs`, 'utf8');

function runApp(command, env = {}, code = APP) {
  const { folder, file } = tempFolder();
  mkdirSync(file('node_modules'));
  symlinkSync(root, file('node_modules/sched-deadline'));
  writeFileSync(file('app.cjs'), code);
  writeFileSync(file('package.json'), JSON.stringify({ scripts: { start: 'node app.cjs' } }));
  const { stdout, ...result } = run(command, { cwd: folder, env: { ...process.env, ...env } });
  return { ...result, states: Object.assign({}, ...stdout.split('\n').filter(Boolean).map(JSON.parse)) };
}

const node = (...args) => [process.execPath, '--import', PRELOAD, 'app.cjs', ...args];

test.each([
  ['--import', node(), {}],
  ['--require', [process.execPath, '--require', PRELOAD, 'app.cjs'], {}],
  ['NODE_OPTIONS and npm start', ['npm', 'start', '--silent'], { NODE_OPTIONS: `--import ${PRELOAD}` }],
])("with %s it reserves the main thread and cluster's workers, and nothing else", (_, command, env) => {
  const { states, stderr, status } = runApp(command, env);
  const reserved = expect.objectContaining({ period: 1e7 });
  expect([states, stderr, status]).toEqual([
    { main: reserved, cluster: reserved, child: null, Worker: null },
    '',
    0,
  ]);
});

test.each(['.yarn/releases/yarn-4.19.0.cjs', '.yarn/releases/yarn-berry.js', 'pnpm.mjs'])(
  'it passes over the package manager %s, and reserves what that starts',
  (path) => {
    const manager = tempFolder().file(path);
    mkdirSync(dirname(manager), { recursive: true });
    const startApp = "spawnSync(process.execPath, ['app.cjs', 'alone'], { stdio: 'inherit' })";
    writeFileSync(manager, `process.getBuiltinModule('node:child_process').${startApp};`);
    const { states } = runApp([process.execPath, manager], { NODE_OPTIONS: `--require ${PRELOAD}` });
    expect(states.alone).toMatchObject({ period: 1e7 });
  },
);

test('with SCHED_DEADLINE_CHILDREN=1 it reserves every Node process, and NODE_DEBUG says why', () => {
  const { states, stderr } = runApp(node(), { SCHED_DEADLINE_CHILDREN: '1', NODE_DEBUG: 'sched-deadline' });
  expect(states).toMatchObject({ child: { period: 1e7 }, Worker: null });
  expect(stderr).toMatch(/reserves app.cjs: it is a cluster worker/);
  expect(stderr).toMatch(/reserves app.cjs: it was started by the program/);
});

test('given both --require and --import, it runs once', () => {
  const command = [process.execPath, '--require', PRELOAD, '--import', PRELOAD, 'app.cjs', 'alone'];
  const { stderr } = runApp(command, { NODE_DEBUG: 'sched-deadline' });
  expect(stderr.match(/the preload \w+/g)).toEqual(['the preload reserves']);
});

test('a threshold without SCHED_DEADLINE_WATCH gets a warning', () => {
  expect(runApp(node('alone'), { SCHED_DEADLINE_WATCH_THRESHOLD: '20ms' }).stderr).toContain(
    'SCHED_DEADLINE_WATCH_THRESHOLD is ignored without SCHED_DEADLINE_WATCH=1',
  );
});

test('variables set its options, and one that is misspelt is named', () => {
  const env = {
    SCHED_DEADLINE_RUNTIME: '8ms',
    SCHED_DEADLINE_PERIOD: '50Hz',
    SCHED_DEADLINE_RECLAIM: '0',
    SCHED_DEADLINE_MAXRUNTIME: '1ms',
  };
  const { states, stderr } = runApp(node('alone'), env);
  expect(states.alone).toMatchObject({ runtime: 8e6, period: 2e7, reclaim: false });
  expect(stderr).toMatch(/SCHED_DEADLINE_MAXRUNTIME is not a known variable.*'SCHED_DEADLINE_MAX_RUNTIME'/);
});

test.each([
  [{ SCHED_DEADLINE_MIN_RUNTIME: '5' }, "SCHED_DEADLINE_MIN_RUNTIME is '5', but needs a unit"],
  [{ SCHED_DEADLINE_RECLAIM: 'maybe' }, "SCHED_DEADLINE_RECLAIM is 'maybe', but must be 1 or 0"],
])('%o is refused before the program runs', (env, message) => {
  expect(runApp(node('alone'), env)).toMatchObject({
    states: expect.toSatisfy((it) => !('alone' in it)),
    status: 1,
    stderr: expect.toSatisfy((text) => text.includes(message) && /^sched-deadline: .*\n$/.test(text)),
  });
});

test('without the privilege it warns once, with the fix, and the program runs', (context) => {
  needRoot(context);
  const { states, stderr, status } = runApp([...asNobody(), ...node()]);
  expect([states, status]).toEqual([{ main: null, cluster: null, child: null, Worker: null }, 0]);
  expect(stderr.match(/runs without a reservation.*CAP_SYS_NICE.*\n.*setpriv/g)).toHaveLength(1);
});

test('under --require, the program can still choose the size of the pool', () => {
  const code = `process.env.UV_THREADPOOL_SIZE = 9;
    setTimeout(async () => console.log(JSON.stringify(await (await import('${root}test/support/own-threads.js')).settled())), 300);`;
  const { states } = runApp(
    [process.execPath, '--require', PRELOAD, 'app.cjs'],
    { SCHED_DEADLINE_BOOST_V8_THREADS: '0', SCHED_DEADLINE_BOOST_OTHER_THREADS: '0' },
    code,
  );
  expect(states.realTime, '[timing]').toBe(9);
});

test('a program may import it beside the package', () => {
  const code = `import '${PRELOAD}'; import { getDeadline } from 'sched-deadline';
    console.log(JSON.stringify(await getDeadline(0)));`;
  const { states, stderr } = runApp([process.execPath, '--input-type=module', '-e', code]);
  expect([states.period, stderr]).toEqual([1e7, '']);
});

// Node has it from 22.15.
if (process.execve) {
  test.each([
    ['starts ordinary', [], null],
    ['is reserved by its own preload', ['--import', PRELOAD], expect.objectContaining({ period: 1e7 })],
  ])('after process.execve, the new program %s', (_, flags, expected) => {
    const code = `if (!process.argv[2]) process.execve(process.execPath, ['node', ...${JSON.stringify(flags)}, __filename, 'next'], process.env);
      const sd = require('sched-deadline');
      sd.getDeadline(0).then((state) => console.log(JSON.stringify({ state, supervised: sd.listDeadlineThreads().some((it) => it.pid === process.pid && it.name === 'sd-supervisor') })));`;
    expect(runApp(node(), {}, code).states).toEqual({ state: expected, supervised: expected !== null });
  });
}
