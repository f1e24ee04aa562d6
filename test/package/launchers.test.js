// The preload in NODE_OPTIONS, under the real launchers, installed in the project and globally.
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, inject, onTestFinished, test } from 'vitest';
import { needPrivilege, needRoot } from '../support/needs.js';
import { root, scratchFolder, start } from '../support/processes.js';
import { npmInstall } from '../support/tarball.js';
import { USER } from '../support/user-env.js';

await needPrivilege();

const { folder, file, remove } = scratchFolder();
const TOOLS = ['cross-env@7', 'nodemon@3', 'pm2@7', 'tsx@4'];
const BINS = { locally: file('node_modules/.bin'), globally: file('global/bin') };

const APP = readFileSync(`${root}test/fixtures/programs/launched.cjs`, 'utf8');

beforeAll(() => {
  writeFileSync(file('package.json'), '{ "private": true }');
  writeFileSync(file('app.js'), APP);
  writeFileSync(
    file('hang.ts'),
    `function handleRequest(ms: number): void { for (const end = Date.now() + ms; Date.now() < end; ); }
    setTimeout(() => { console.log(JSON.stringify({ pid: process.pid })); setImmediate(handleRequest, 30000); }, 300);`,
  );
  npmInstall(folder, [inject('tarball'), ...TOOLS]);
  npmInstall(folder, ['--global', '--prefix', file('global'), ...TOOLS]);
}, 400_000);
afterAll(remove);

/** In namespaces of its own: some of these tools look for updates, and all of their processes must end with the test. */
function launch(context, command, { where = 'locally', ...variables } = {}) {
  needRoot(context);
  const env = {
    ...USER,
    PATH: `${BINS[where]}:${USER.PATH}`,
    PM2_HOME: file('pm2'),
    NODE_OPTIONS: '--require sched-deadline/register',
    ...variables,
  };
  const namespaces = ['unshare', '--net', '--pid', '--mount-proc', '--kill-child'];
  const program = start([...namespaces, 'sh', '-c', `busybox ip link set lo up; ${command}; exit`], {
    cwd: folder,
    env,
    stdio: 'pipe',
  });
  onTestFinished(program.end);
  let text = '';
  for (const stream of [program.stdout, program.stderr]) {
    stream.on('data', (chunk) => {
      text += chunk;
      program.emit('text');
    });
  }
  /** Waits for output that matches, and gives the match. */
  return async (pattern) => {
    const signal = AbortSignal.timeout(60_000);
    while (!pattern.test(text))
      await once(program, 'text', { signal }).catch(() => expect(text).toMatch(pattern));
    return pattern.exec(text);
  };
}

const reportOf = async (output) => JSON.parse((await output(/\{"(period|others)".*\}/))[0]);

describe.each([...Object.keys(BINS).map((where) => [where, '--require']), ['locally', '--import']])(
  'installed %s, with %s',
  (where, flag) => {
    test.for([
      'tsx watch app.js',
      'nodemon app.js',
      'cross-env A=1 sh -c "node app.js"',
      'pm2-runtime start app.js --no-autorestart',
    ])('%s reserves the app, and not its child', async (command, context) => {
      const output = launch(context, command, { where, NODE_OPTIONS: `${flag} sched-deadline/register` });
      expect(await reportOf(output)).toMatchObject({ period: 1e7, child: 0 });
    });
  },
);

test('a chain of idle launchers leaves the bandwidth to the app, even with a given runtime', async (context) => {
  const chain = 'cross-env A=1 cross-env B=1 nodemon --exec tsx app.js';
  const output = launch(context, chain, { SCHED_DEADLINE_RUNTIME: '5ms', NODE_DEBUG: 'sched-deadline' });
  const { period, others } = await reportOf(output);
  expect(period).toBe(1e7);
  // Each of the four would have 52%. It has 3%, and for a moment more if it has just been at work.
  expect(others).toBeLessThan(0.5);
  await output(/the preload reserves nodemon: its script belongs to an installed package/);
  await output(/the preload reserves app.js: its script is the user's own/);
  await output(/the preload reserves cross-env/);
});

test('under tsx watch, an endless loop is logged while it lasts, and the advice finds it', async (context) => {
  const inspect =
    '(sleep 4; echo pause; sleep 2; echo bt; sleep 2) | NODE_OPTIONS= node inspect -p $(cat pid)';
  const command = `tsx watch hang.ts 2>&1 | tee log & until grep -o 'inspect -p [0-9]*' log | head -1 | cut -c12- | grep . >pid; do sleep 0.2; done; ${inspect}`;
  const output = launch(context, command, { SCHED_DEADLINE_WATCH: '1' });
  const [, pid] = await output(/"pid":(\d+)/);
  await output(new RegExp(`\\[${pid}\\] \\S+ hang.ts: (code|busy-machine): The event loop has been stalled`));
  await output(/#0 handleRequest/);
});
