// Loads the addon, on first use.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { SchedError } from '../../core/errors.js';
import type { Addon } from './addon-types.js';

export type * from './addon-types.js';

interface GypBuild {
  path(folder: string): string;
}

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
    // Without /proc, node-gyp-build's guess must do.
    return undefined;
  }
}

/** node-gyp-build takes Alpine for musl, and every other system for glibc. A binary for the wrong one can crash. */
function forLibc(file: string, libc: string): string {
  if (libc !== 'glibc' && libc !== 'musl') return file;
  return file.replace(/\.(glibc|musl)\.node$/, `.${libc}.node`);
}

function load(): Addon {
  if (process.platform !== 'linux') {
    const message = `SCHED_DEADLINE is a Linux policy, and this is ${process.platform}. ${STILL_WORKS}`;
    throw new SchedError('ENOSYS', 'unsupported', message);
  }
  const tried: string[] = [];
  let libc = 'an unknown libc';
  try {
    const require = createRequire(import.meta.url);
    const root = fileURLToPath(new URL('../../..', import.meta.url));
    tried.push(`looking in ${root} under build/Release, build/Debug and prebuilds/linux-${process.arch}`);
    libc = process.env.LIBC || detectLibc() || libc;
    const file = forLibc((require('node-gyp-build') as GypBuild).path(root), libc);
    tried.push(`loading ${file}`);
    const loaded = require(file) as Addon;
    if (typeof loaded.shrinkAndDemote !== 'function') throw new Error("It is another package's addon.");
    return loaded;
  } catch (cause) {
    const message = [
      `The native addon of sched-deadline did not load on linux-${process.arch} with ${libc}.`,
      ...tried.map((step) => `Tried ${step}`),
      `Failure: ${(cause as Error).message.split('\n')[0]}`,
      'Binaries ship for x64 and arm64 with musl, or glibc 2.28 or later. To build one, install python3, make and g++',
      '(on Alpine: apk add python3 make g++ linux-headers), then run `npx node-gyp rebuild` in node_modules/sched-deadline.',
      'With a bundler, mark sched-deadline as external so that it stays in node_modules.',
      STILL_WORKS,
    ];
    throw Object.assign(new SchedError('ENOSYS', 'unsupported', message.join('\n')), { cause });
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

/** The same, but it throws the reason. */
export function addon(): Addon {
  if (loaded ?? optionalAddon()) return loaded as Addon;
  throw failure;
}
