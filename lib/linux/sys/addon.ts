// Loads the addon, on first use.

import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { SchedError } from '../../core/errors.js';
import { bindingGyp, shippedBinary } from '../../package-files.js';
import type { Addon } from './addon-types.js';

export type * from './addon-types.js';

const STILL_WORKS =
  'analyze, simulate, suggest, task files and reports work without it, and so does any call with fallback: true.';

/**
 * The libc of this process, by the loader that it has mapped. detect-libc would start libuv's pool, and under the
 * preload the program could then no longer choose the pool's size.
 */
function detectLibc(): string | undefined {
  try {
    const mapped = readFileSync('/proc/self/maps', 'latin1');
    // On Debian, the loader is a link to /usr/lib/x86_64-linux-musl/libc.so.
    if (/\/ld-musl-|musl\/libc\.so/.test(mapped)) return 'musl';
    return /\/(ld-linux|libc\.so\.6|libc-\d)/.test(mapped) ? 'glibc' : undefined;
  } catch {
    // /proc is not mounted.
    return undefined;
  }
}

/** The folder of the addon's sources. Undefined in a bundle. */
function findSources(): string | undefined {
  try {
    const file = fileURLToPath(bindingGyp());
    return existsSync(file) ? dirname(file) : undefined;
  } catch {
    // A CommonJS bundle has no import.meta.
    return undefined;
  }
}

/** One that the user has built comes first. */
function findBinary(sources: string | undefined, libc: string): string {
  const builtIn = (folder: string): string => resolve(folder, 'build/Release/sched_deadline.node');
  if (process.env.SCHED_DEADLINE_PREBUILD) return builtIn(process.env.SCHED_DEADLINE_PREBUILD);
  if (sources && existsSync(builtIn(sources))) return builtIn(sources);
  return fileURLToPath(shippedBinary(`${process.arch} ${libc}`));
}

const IN_A_BUNDLE =
  'Keep sched-deadline out of the bundle: --external:sched-deadline for esbuild, --external for ncc, `externals` for webpack, `serverExternalPackages` for Next.js. It cannot find its native addon, which is in its own folder.';

function cannotLoad(message: string, cause?: unknown): SchedError {
  return Object.assign(new SchedError('ENOSYS', 'unsupported', `${message}\n${STILL_WORKS}`), { cause });
}

function load(): Addon {
  if (process.platform !== 'linux') {
    const message = `SCHED_DEADLINE is a Linux policy, and this is ${process.platform}. ${STILL_WORKS}`;
    throw new SchedError('ENOSYS', 'unsupported', message);
  }
  const sources = findSources();
  const libc = process.env.LIBC || detectLibc() || 'glibc';
  try {
    const file = findBinary(sources, libc);
    return createRequire(file)(file);
  } catch (cause) {
    if (!sources) throw cannotLoad(IN_A_BUNDLE, cause);
    const message = [
      `The native addon of sched-deadline did not load on linux-${process.arch} with ${libc}: ${(cause as Error).message.split('\n')[0]}`,
      'Binaries ship for x64 and arm64, with musl or with glibc 2.28 or later. This builds one:',
      `  npx --yes node-gyp rebuild --directory '${sources.replaceAll("'", "'\\''")}'`,
      'It needs python3, make and g++ (on Alpine: apk add python3 make g++ linux-headers).',
    ];
    throw cannotLoad(message.join('\n'), cause);
  }
}

/** The runtime's name, if it is not Node. It then has neither libuv's event loop nor its pool. */
export const otherRuntime = (): string | undefined =>
  ['bun', 'deno'].find((name) => name in process.versions);

/**
 * Installed copies of the package share the addon that was loaded first. The addon sees to that itself, for
 * the whole process: see native/node/addon.cc. This also saves loading a second binary in the same thread.
 */
const ADDON_KEY = Symbol.for('sched-deadline.addon.3');

function loadOnce(): Addon {
  if (!(ADDON_KEY in globalThis)) Object.defineProperty(globalThis, ADDON_KEY, { value: load() });
  return Reflect.get(globalThis, ADDON_KEY);
}

let loaded: Addon | undefined;
let failure: unknown;

/** Loads on first use, so that the rest of the package works on any system. Undefined if it cannot be loaded. */
export function optionalAddon(): Addon | undefined {
  try {
    if (!failure) loaded ??= loadOnce();
  } catch (error) {
    failure = error;
  }
  return loaded;
}

/** Whether it does not load, though a binary is shipped for this platform, and Node's permission model is not in use. */
export const isAddonMissing = (): boolean =>
  process.platform === 'linux' &&
  ['x64', 'arm64'].includes(process.arch) &&
  !process.permission &&
  !optionalAddon();

/** The same as `optionalAddon`, but it throws the reason. */
export function addon(): Addon {
  if (loaded ?? optionalAddon()) return loaded as Addon;
  throw failure;
}
