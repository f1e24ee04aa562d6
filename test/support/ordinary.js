// Builds what the programs in fixtures/ordinary use: an addon, a Go library and a FUSE file system.
import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { need, needRoot, needTool, tempFolder } from './needs.js';
import { compile, root, run, start } from './processes.js';

export const ORDINARY = 'test/fixtures/ordinary';

function flagsOf(context, library) {
  const { status, stdout } = run(['pkg-config', '--cflags', '--libs', library]);
  need(context, status === 0, `It needs pkg-config, and the development files of ${library}.`);
  return stdout.trim().split(' ');
}

let addonFile;

/** The variable by which those programs find the addon. */
export function withAddon(context) {
  const flags = flagsOf(context, 'glib-2.0');
  if (!addonFile) {
    const headers = join(dirname(dirname(process.execPath)), 'include/node');
    const found = [headers, join(root, 'node_modules/node-api-headers/include')].find(existsSync);
    const built = compile(`${ORDINARY}/addon.c`, '-shared', '-fPIC', `-I${found}`, ...flags);
    addonFile = `${built}.node`;
    copyFileSync(built, addonFile);
  }
  return { ORDINARY_ADDON: addonFile };
}

export function withGoLibrary(context) {
  needTool(context, 'go');
  const cache = join(root, 'node_modules/.cache/sched-deadline');
  const library = join(cache, 'checksum.so');
  const env = { ...process.env, GOCACHE: join(cache, 'go') };
  execFileSync('go', ['build', '-buildmode=c-shared', '-o', library, `${ORDINARY}/checksum.go`], {
    cwd: root,
    env,
  });
  return { ...withAddon(context), GO_LIBRARY: library, NODE_OPTIONS: `--require ./${ORDINARY}/load-go.cjs` };
}

/** Mounts it for the present test. While the file `STALL_FLAG` exists, its reads do not end. */
export async function withSlowFs(context) {
  needRoot(context);
  need(context, existsSync('/dev/fuse'), 'It needs /dev/fuse.');
  const program = compile(`${ORDINARY}/slow-fs.c`, ...flagsOf(context, 'fuse3'));
  const variables = { SLOW_FS: tempFolder().folder, STALL_FLAG: tempFolder().file('stall') };
  const server = start([program, variables.SLOW_FS], { env: { ...process.env, ...variables } });
  onTestFinished(() => server.kill('SIGTERM') && server.ended);
  await expect.poll(() => existsSync(`${variables.SLOW_FS}/0`), { timeout: 10_000 }).toBe(true);
  return variables;
}
