// Packs the tarball once, for all of the package's tests, and installs it. Packing builds dist anew, which other
// tests may be reading meanwhile, so it is done in a copy of the checkout.
import { cpSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { root, run, scratchFolder } from './processes.js';
import { USER } from './user-env.js';

const LEFT_OUT = ['.git', 'build', 'dist', 'node_modules'];

/** Runs `npm install` in `folder`, as a user would. */
export function npmInstall(folder, args, env = USER) {
  const command = ['npm', 'install', '--prefer-offline', ...args];
  const { status, stdout, stderr } = run(command, { cwd: folder, env, timeout: 200_000 });
  if (status !== 0) throw new Error(`${command.join(' ')} failed:\n${stdout}${stderr}`);
}

export default function pack({ provide }) {
  const { folder, file, remove } = scratchFolder();
  for (const name of readdirSync(root).filter((it) => !LEFT_OUT.includes(it)))
    cpSync(join(root, name), file(name), { recursive: true, preserveTimestamps: true });
  symlinkSync(join(root, 'node_modules'), file('node_modules'));
  const { status, stdout, stderr } = run(['npm', 'pack'], { cwd: folder, env: USER, timeout: 900_000 });
  if (status !== 0) throw new Error(`npm pack failed:\n${stdout}${stderr}`);
  provide('tarball', file(readdirSync(folder).find((name) => name.endsWith('.tgz'))));
  return remove;
}
