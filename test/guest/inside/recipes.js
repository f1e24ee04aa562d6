// The recipes of docs/privileges.md, in a guest whose init is systemd.

import assert from 'node:assert/strict';
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { blocksOf } from '../../support/manual.js';
import { assertNoLeak, cgroupTree, shell, succeed, totals } from './support.js';

// A copy that every user can read, wherever the project lies on the host.
succeed(`mkdir -p /tmp/app/node_modules; cd /project; cp -r dist prebuilds package.json /tmp/app
  chmod -R a+rX /tmp/app`);
copyFileSync('test/fixtures/programs/deployed-by-recipe.js', '/tmp/app/app.js');
mkdirSync('/etc/pam.d');
writeFileSync(
  '/etc/pam.d/sudo',
  ['auth', 'account', 'session'].map((kind) => `${kind} required pam_permit.so\n`).join(''),
);
writeFileSync('/etc/sudoers', 'Defaults !fqdn\nnobody ALL=(ALL) NOPASSWD: ALL\n', { mode: 0o440 });

const recipe = (word) => blocksOf('privileges.md', 'sh').find((block) => block.includes(word));

function asNobody(commands) {
  writeFileSync('/tmp/recipe', commands);
  return succeed('cd /tmp/app; setpriv --reuid=65534 --regid=65534 --clear-groups bash -e /tmp/recipe');
}

test('no recipe', () => assert.match(asNobody('node app.js'), /uid 65534 as child capability/));
test('sudo', () => assert.match(asNobody(recipe('sudo "$(')), /uid 0 as child reserved/));
test('setpriv', () => assert.match(asNobody(recipe('sudo setpriv')), /uid 65534 as child reserved/));
test('setcap', () => {
  succeed('chown nobody /tmp/app');
  assert.match(asNobody(recipe('setcap')), /uid 65534 as child reserved/);
});

function service(more = '') {
  const unit = blocksOf('privileges.md', 'ini')[0]
    .replace('User=app', 'User=nobody')
    .replace(/ExecStart=.*/, 'ExecStart=/node/node /tmp/app/app.js');
  writeFileSync(
    '/etc/systemd/system/app.service',
    `${unit}Type=oneshot\nStandardOutput=truncate:/tmp/app.log\n${more}\n`,
  );
  return shell('systemctl daemon-reload; systemctl start app || true; cat /tmp/app.log').text;
}

test('a systemd unit, and the settings that spoil it', () => {
  assert.match(service(), /uid 65534 as child reserved/);
  assert.match(service('SystemCallFilter=@system-service\nSystemCallErrorNumber=EPERM'), /reserved/);
  assert.match(service('CPUAffinity=1'), /affinity/);
  assert.match(service('PrivateUsers=yes'), /user-namespace/);
  assert.equal(service('RestrictRealtime=yes'), 'uid 65534 as child reserved\n');
  assert.match(service('SystemCallFilter=~@resources\nSystemCallErrorNumber=EPERM'), /seccomp/);
});

/** Node as PID 1 under crun, with capabilities as Docker gives them: in the bounding set, and effective only for root. */
function container(uid, added, entry = []) {
  const capabilities = ['CAP_SETUID', 'CAP_SETGID', 'CAP_SETPCAP', ...added];
  const bind = (path) => ({ destination: path, source: path, type: 'bind', options: ['rbind', 'ro'] });
  const config = {
    ociVersion: '1.0.2',
    root: { path: 'rootfs' },
    process: {
      user: { uid, gid: uid },
      cwd: '/tmp/app',
      env: ['PATH=/node:/usr/bin'],
      args: [...entry, 'node', 'app.js'],
      capabilities: { bounding: capabilities, permitted: capabilities, effective: capabilities },
    },
    mounts: [
      { destination: '/proc', type: 'proc', source: 'proc' },
      { destination: '/dev', type: 'tmpfs', source: 'tmpfs' },
      ...['/usr', '/node', '/etc', '/tmp/app'].map(bind),
    ],
    linux: { namespaces: ['pid', 'mount', 'ipc', 'uts'].map((type) => ({ type })) },
  };
  succeed(
    'mkdir -p /tmp/bundle/rootfs; cd /tmp/bundle/rootfs; for name in bin lib lib64; do ln -sfn usr/$name $name; done',
  );
  writeFileSync('/tmp/bundle/config.json', JSON.stringify(config));
  return succeed('cd /tmp/bundle; crun --cgroup-manager=disabled run app');
}

test('a container, as root and as another user', () => {
  assert.match(container(0, []), /uid 0 as init capability/);
  assert.match(container(0, ['CAP_SYS_NICE']), /uid 0 as init reserved/);
  assert.match(container(1000, ['CAP_SYS_NICE']), /uid 1000 as init capability/);
  const entry = JSON.parse(/ENTRYPOINT (.*)/.exec(blocksOf('privileges.md', 'dockerfile')[0])[1]);
  assert.match(container(0, ['CAP_SYS_NICE'], entry), /uid 1000 as init reserved/);
});

test('a partition outlasts what systemd does to the cgroup tree', async () => {
  const [tree, before] = [cgroupTree(), totals()];
  const home = succeed('cat /proc/self/cgroup');
  succeed('sched-deadline partition create rt --cpus 3');
  // For this unit systemd turns the cpuset controller on, and afterwards tries to turn it off.
  assert.match(service('AllowedCPUs=0-2'), /reserved/);
  succeed('rm /etc/systemd/system/app.service; systemctl daemon-reload');
  const inside = succeed(
    'sched-deadline run --partition rt --runtime 50ms --period 100ms -- grep Cpus_allowed_list /proc/self/status',
  );
  assert.match(inside, /:\s+3\n/);
  succeed('sched-deadline partition remove rt');
  assert.deepEqual([cgroupTree(), succeed('cat /proc/self/cgroup')], [tree, home]);
  await assertNoLeak(before);
});
