// With fallback: true, every call runs wherever Node does, and says why it is not reserved.
import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { expectAllFellBack } from '../support/fallback.js';
import { asNobody, needRoot, tempFolder } from '../support/needs.js';
import { root, run } from '../support/processes.js';

const PRETEND = (platform) => `Object.defineProperty(process, 'platform', { value: '${platform}' });`;
const PERMISSION = [
  process.version.startsWith('v20') ? '--experimental-permission' : '--permission',
  '--allow-worker',
];
const PLACES = {
  macOS: { preload: PRETEND('darwin'), reason: 'unsupported' },
  Windows: { preload: PRETEND('win32'), reason: 'unsupported' },
  'no addon': { prefix: ['env', 'SCHED_DEADLINE_PREBUILD=/nonexistent'], reason: 'unsupported' },
  "Node's permission model": { flags: [...PERMISSION, `--allow-fs-read=${root}*`], reason: 'unsupported' },
  'no privilege': { prefix: asNobody(), reason: 'capability' },
};

test.for(Object.keys(PLACES))('%s', (place, context) => {
  const { preload, prefix = [], flags = [], reason } = PLACES[place];
  if (reason === 'capability') needRoot(context);
  const path = tempFolder().file('preload.cjs');
  writeFileSync(path, preload ?? '');
  const node = [process.execPath, ...flags, ...(preload ? ['--require', path] : [])];
  expectAllFellBack(run([...prefix, ...node, 'test/fixtures/programs/every-fallback.js']), reason);
});

test('without fallback, a ticker that cannot have its timer says what to do', () => {
  const code =
    "require('sched-deadline').startTicker({ period: '5ms' }, () => {}).catch((error) => console.log(error.message))";
  expect(run(['env', 'SCHED_DEADLINE_PREBUILD=/nonexistent', process.execPath, '-e', code]).stdout).toContain(
    'fallback: true',
  );
});
