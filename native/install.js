// The install script. A shipped binary needs none, so this matters only where there is no binary
// that fits, as on other processors. It never fails: analysis and the model work without the addon.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

const loader = new URL('../dist/linux/sys/addon.js', import.meta.url);

// In a checkout there is no dist yet, and `prepare` builds everything.
if (process.platform === 'linux' && existsSync(loader)) {
  const { addon } = await import(loader);
  try {
    addon();
  } catch (error) {
    // npm puts its own node-gyp on the PATH of scripts.
    const { status } = spawnSync('node-gyp', ['rebuild', '--jobs', 'max'], { stdio: 'inherit' });
    if (status !== 0) console.warn(`Building the addon failed.\n${error.message}`);
  }
}
