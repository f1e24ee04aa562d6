// Builds prebuilds/linux-ARCH with prebuildify: node native/prebuild.js [x64] [arm64]
// With no argument it builds for this machine. A binary that is newer than its sources is kept.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { familySync } from 'detect-libc';

const TRIPLES = { x64: 'x86_64-linux-gnu', arm64: 'aarch64-linux-gnu' };
const root = fileURLToPath(new URL('..', import.meta.url));
const modified = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

function crossTools(arch) {
  if (arch === process.arch) return {};
  const tool = (name) => `${TRIPLES[arch]}-${name}`;
  try {
    execFileSync(tool('g++'), ['--version']);
  } catch {
    console.error(`Building for ${arch} needs ${tool('g++')}. Install a cross compiler for it.`);
    process.exit(1);
  }
  return { CC: tool('gcc'), CXX: tool('g++'), AR: tool('ar'), PREBUILD_STRIP_BIN: tool('strip') };
}

function build(arch) {
  const libc = familySync() ?? 'glibc';
  const sources = ['binding.gyp', ...readdirSync(join(root, 'native')).map((name) => `native/${name}`)];
  const built = modified(
    `prebuilds/linux-${arch}/sched-deadline.${arch === 'arm64' ? 'armv8.' : ''}${libc}.node`,
  );
  if (sources.every((source) => modified(source) < built)) return;

  // Node's own headers, where they are installed, save node-gyp a download.
  const prefix = dirname(dirname(process.execPath));
  const headers = existsSync(join(prefix, 'include/node/node_api.h')) ? { npm_config_nodedir: prefix } : {};
  const prebuildify = createRequire(import.meta.url).resolve('prebuildify/bin.js');
  const flags = ['--napi', '--strip', '--quiet', '--tag-libc', '--libc', libc, '--arch', arch];
  if (arch === 'arm64') flags.push('--tag-armv', '--armv', '8');
  const PATH = `${join(root, 'node_modules/.bin')}:${process.env.PATH}`;
  execFileSync(process.execPath, [prebuildify, ...flags], {
    cwd: root,
    stdio: ['ignore', 2, 2], // `npm pack --json` owns standard output
    env: { JOBS: 'max', ...headers, ...process.env, PATH, ...crossTools(arch) },
  });
}

const wanted = process.argv.slice(2);
if (process.platform === 'linux') {
  for (const arch of wanted.length > 0 ? wanted : [process.arch]) build(arch);
} else if (wanted.length > 0) {
  console.error('The binaries can only be built on Linux.');
  process.exit(1);
}
