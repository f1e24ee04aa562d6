// Builds prebuilds/linux-ARCH with prebuildify: node native/prebuild.js [--if-possible] [x64] [arm64]
// With no argument it builds for this machine. With --if-possible, it leaves out an architecture that
// it has no cross compiler for. A binary that is newer than its sources is kept.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { familySync } from 'detect-libc';

const TRIPLES = { x64: 'x86_64-linux-gnu', arm64: 'aarch64-linux-gnu' };
const root = fileURLToPath(new URL('..', import.meta.url));
const modified = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

const optional = process.argv.includes('--if-possible');
const wanted = process.argv.slice(2).filter((word) => word !== '--if-possible');

/** Null if there is no cross compiler. */
function crossTools(arch) {
  if (arch === process.arch) return {};
  const tool = (name) => `${TRIPLES[arch]}-${name}`;
  if (spawnSync(tool('g++'), ['--version']).status !== 0) return null;
  return { CC: tool('gcc'), CXX: tool('g++'), AR: tool('ar'), PREBUILD_STRIP_BIN: tool('strip') };
}

function cannotBuild(arch, why) {
  if (!optional) {
    console.error(`Building for ${arch} needs ${why}.`);
    process.exit(1);
  }
  // One that is older than its sources must not be packed.
  rmSync(join(root, `prebuilds/linux-${arch}`), { recursive: true, force: true });
  console.error(
    `This package has no binary for ${arch}, since building one needs ${why}. Publishing needs both.`,
  );
}

function build(arch) {
  const libc = familySync() ?? 'glibc';
  const files = readdirSync(join(root, 'native'), { recursive: true }).filter((name) => name.includes('.'));
  const sources = ['binding.gyp', ...files.map((name) => `native/${name}`)];
  const built = modified(
    `prebuilds/linux-${arch}/sched-deadline.${arch === 'arm64' ? 'armv8.' : ''}${libc}.node`,
  );
  if (sources.every((source) => modified(source) < built)) return;
  const tools = crossTools(arch);
  if (!tools) return cannotBuild(arch, `the cross compiler ${TRIPLES[arch]}-g++`);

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
    env: { JOBS: 'max', ...headers, ...process.env, PATH, ...tools },
  });
}

if (process.platform === 'linux') {
  for (const arch of wanted.length > 0 ? wanted : [process.arch]) build(arch);
} else {
  for (const arch of wanted) cannotBuild(arch, 'Linux');
}
