// The x64 binary for musl, from the packed tarball, on real musl.
import { cpSync, existsSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, beforeEach, expect, inject, test } from 'vitest';
import { freeBandwidth, settledBandwidth } from '../support/bandwidth.js';
import { bunOnMusl, MUSL_LOADER } from '../support/musl.js';
import { need, needPrivilege, needTool } from '../support/needs.js';
import { has, root, run, scratchFolder } from '../support/processes.js';
import { npmInstall } from '../support/tarball.js';

await needPrivilege();

const { folder, file, remove } = scratchFolder();
let bun;

beforeAll(() => {
  if (!existsSync(MUSL_LOADER) || !has('zig')) return;
  bun = bunOnMusl(file('lib'));
  writeFileSync(file('package.json'), '{ "private": true }');
  npmInstall(folder, ['--ignore-scripts', inject('tarball')]);
  cpSync(`${root}test/fixtures/on-musl.mjs`, file('on-musl.mjs'));
  cpSync(file('node_modules/sched-deadline'), file('node_modules/second-copy'), { recursive: true });
});
beforeEach((context) => {
  need(context, existsSync(MUSL_LOADER), "It needs Debian's package musl, on x86-64.");
  needTool(context, 'zig');
});
afterAll(remove);

const onMusl = (scenario) => run([...bun, 'on-musl.mjs', scenario], { cwd: folder });

test('it reserves, is supervised and releases, and nothing leaks', async () => {
  const free = freeBandwidth();
  expect(onMusl('reserve')).toMatchObject({ stderr: '', status: 0 });
  expect(await settledBandwidth(free)).toBe(free);
});

test('SIGTERM ends a throttled process', () => {
  expect(onMusl('terminate')).toMatchObject({ stderr: '', signal: 'SIGTERM' });
});

test('two installed copies have one supervisor, also in different threads', () => {
  expect(onMusl('copies')).toMatchObject({ stderr: '', status: 0 });
});
