// Node has no build for musl on npm, and Bun has. It runs under Debian's musl loader.
import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { fetchProgram } from './nodes.js';
import { root } from './processes.js';

export const MUSL_LOADER = '/lib/ld-musl-x86_64.so.1';

const archive = (name) => execFileSync('g++', [`-print-file-name=${name}`], { encoding: 'utf8' }).trim();

/** Bun needs a libstdc++ for musl. Debian's static one serves, with the few glibc functions that it calls. */
function linkLibstdcxx(folder) {
  mkdirSync(folder, { recursive: true });
  execFileSync('gcc', [
    ...['-shared', '-fPIC', '-nostdlib', '-o', join(folder, 'libstdc++.so.6')],
    join(root, 'test/support/glibc-shims.c'),
    ...['-Wl,--whole-archive', archive('libstdc++.a'), '-Wl,--no-whole-archive'],
    ...[archive('libgcc_eh.a'), archive('libgcc.a')],
  ]);
}

/** The command that starts Bun on musl. It keeps its libraries in `folder`. */
export function bunOnMusl(folder) {
  linkLibstdcxx(folder);
  return ['env', `LD_LIBRARY_PATH=${folder}`, fetchProgram('@oven/bun-linux-x64-musl@1.5', 'bun')];
}
