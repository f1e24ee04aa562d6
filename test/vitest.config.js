import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const project = (name, testTimeout, groupOrder) => ({
  extends: true,
  test: {
    name,
    include: [`test/${name}/*.test.js`],
    testTimeout,
    hookTimeout: testTimeout,
    sequence: { groupOrder },
    // A stall of the machine can spoil a timed test.
    retry: name === 'privileged' ? 1 : 0,
    // The others reserve, and share the machine's deadline bandwidth, so they run one at a time.
    maxWorkers: name === 'unit' ? '100%' : 1,
  },
});

export default defineConfig({
  root: fileURLToPath(new URL('..', import.meta.url)),
  test: {
    pool: 'forks',
    // Tests run the built package as Node loads it, since worker threads cannot load TypeScript.
    server: { deps: { external: [/\/dist\//] } },
    projects: [project('unit', 60_000, 1), project('privileged', 120_000, 2), project('package', 240_000, 3)],
  },
});
