// Builds the binaries in prebuilds/ with prebuildify. One that is newer than its sources is kept.
//
//   node native/prebuild.js                       the binary for this machine
//   node native/prebuild.js --all                 every binary that is published
//   node native/prebuild.js --all --if-possible   the same, but it leaves out those that it has no compiler for
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { familySync } from 'detect-libc';

const PUBLISHED = ['glibc', 'musl'].flatMap((libc) => ['x64', 'arm64'].map((arch) => ({ arch, libc })));
const THIS_MACHINE = { arch: process.arch, libc: familySync() ?? 'glibc' };
const PROCESSORS = { x64: 'x86_64', arm64: 'aarch64' };

const root = fileURLToPath(new URL('..', import.meta.url));
const modified = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
const isInstalled = (program) => spawnSync(program, ['--help']).status === 0;

function pathOf({ arch, libc }) {
  return `prebuilds/linux-${arch}/sched-deadline.${arch === 'arm64' ? 'armv8.' : ''}${libc}.node`;
}

function isUpToDate(target) {
  const files = readdirSync(join(root, 'native'), { recursive: true }).filter(
    (name) => name.includes('.') && !name.startsWith('build/'),
  );
  const sources = ['binding.gyp', ...files.map((name) => `native/${name}`)];
  return sources.every((source) => modified(source) < modified(pathOf(target)));
}

/** The cross compiler that `target` needs, if any, and the flags and variables that make prebuildify use it. */
function toolchainFor({ arch, libc }) {
  if (arch === THIS_MACHINE.arch && libc === THIS_MACHINE.libc) return { flags: ['--strip'] };
  if (libc === 'musl') {
    const target = `-target ${PROCESSORS[arch]}-linux-musl`;
    const LDFLAGS = `-s -Wl,--version-script=${JSON.stringify(join(root, 'native/exports.map'))}`;
    return { compiler: 'zig', env: { CC: `zig cc ${target}`, CXX: `zig c++ ${target}`, LDFLAGS } };
  }
  const tool = (name) => `${PROCESSORS[arch]}-linux-gnu-${name}`;
  return {
    compiler: tool('g++'),
    flags: ['--strip', '--strip-bin', tool('strip')],
    env: { CC: tool('gcc'), CXX: tool('g++'), AR: tool('ar') },
  };
}

function cannotBuild(target, missing) {
  const name = `${target.arch} with ${target.libc}`;
  if (!process.argv.includes('--if-possible')) {
    console.error(`Building for ${name} needs ${missing}.`);
    process.exitCode = 1;
    return;
  }
  // One that is older than its sources must not be packed.
  rmSync(join(root, pathOf(target)), { force: true });
  console.error(
    `This package has no binary for ${name}: building one needs ${missing}. Publishing needs it.`,
  );
}

function build(target) {
  if (process.platform !== 'linux') return cannotBuild(target, 'Linux');
  if (isUpToDate(target)) return;
  const { compiler, flags = [], env } = toolchainFor(target);
  if (compiler && !isInstalled(compiler)) return cannotBuild(target, `the cross compiler ${compiler}`);

  // Node's own headers, where they are installed, save node-gyp a download.
  const prefix = dirname(dirname(process.execPath));
  const headers = existsSync(join(prefix, 'include/node/node_api.h')) ? { npm_config_nodedir: prefix } : {};
  const prebuildify = createRequire(import.meta.url).resolve('prebuildify/bin.js');
  flags.push('--napi', '--quiet', '--tag-libc', '--libc', target.libc, '--arch', target.arch);
  if (target.arch === 'arm64') flags.push('--tag-armv', '--armv', '8');
  const PATH = `${join(root, 'node_modules/.bin')}:${process.env.PATH}`;
  execFileSync(process.execPath, [prebuildify, ...flags], {
    cwd: root,
    stdio: ['ignore', 2, 2], // `npm pack --json` owns standard output
    env: { JOBS: 'max', ...headers, ...process.env, PATH, ...env },
  });
}

if (process.argv.includes('--all')) for (const target of PUBLISHED) build(target);
else if (process.platform === 'linux') build(THIS_MACHINE);
