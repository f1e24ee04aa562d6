// Decides what this process is to the user. With NODE_OPTIONS the preload is loaded into every Node process of a
// command such as `npm run dev`: the package manager, a launcher such as tsx or nodemon, the program, and its children.
import type { Cluster } from 'node:cluster';
import { realpathSync } from 'node:fs';
import { basename } from 'node:path';
import { readParent } from './variables.js';

export interface Role {
  /**
   * - `program`: the user's own script.
   * - `installed`: a script of an installed package. It may be a launcher, or a server such as Next.js.
   * - `cluster-worker` and `child`: what the program has started.
   */
  name: 'package-manager' | 'installed' | 'program' | 'cluster-worker' | 'child';
  /** For NODE_DEBUG. */
  why: string;
}

/** A project that keeps its own Yarn names the file after the release, as in yarn-4.19.0.cjs or yarn-berry.js. */
const PACKAGE_MANAGER =
  /^(corepack|npm|npx|pnpm|pnpx|yarn|yarnpkg)(-cli|-berry|-sources|-\d.*)?(\.[cm]?js)?$/;
/** Where npm, pnpm and yarn put packages, locally and globally, and where Debian does. */
const INSTALLED = /[\\/]node_modules[\\/]|^\/usr\/share\/nodejs\//;
/** pm2 runs the user's script inside a wrapper of its own. */
const PM2_WRAPPER = /^ProcessContainer\w*\.js$/;

/** The path of this process's script, as it was given. It is empty for `node -e`. */
export function scriptPath(): string {
  const path = process.argv[1] ?? '';
  return (PM2_WRAPPER.test(basename(path)) && process.env.pm_exec_path) || path;
}

/** A command such as `tsx` is a link into its package. */
function followLinks(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return path;
  }
}

/** Loading node:cluster takes milliseconds, so only a child of the program does it. */
const isClusterWorker = (): boolean =>
  (process.getBuiltinModule('node:cluster') as unknown as Cluster).isWorker;

export function findRole(): Role {
  const script = scriptPath();
  if (PACKAGE_MANAGER.test(basename(script)))
    return { name: 'package-manager', why: 'it is a package manager' };
  const { program } = readParent();
  // After process.execve, the earlier program has this very id.
  if (program !== undefined && program !== process.pid) {
    if (program === process.ppid && isClusterWorker())
      return { name: 'cluster-worker', why: `it is a cluster worker of the program, process ${program}` };
    return { name: 'child', why: `it was started by the program, process ${program}` };
  }
  return INSTALLED.test(followLinks(script))
    ? {
        name: 'installed',
        why: 'its script belongs to an installed package, so the Node processes that it starts are looked at too',
      }
    : { name: 'program', why: "its script is the user's own" };
}
