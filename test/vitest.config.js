import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const project = (name, testTimeout) => ({
  extends: true,
  test: { name, include: [`test/${name}/*.test.js`], testTimeout, hookTimeout: testTimeout },
});

export default defineConfig({
  root: fileURLToPath(new URL('..', import.meta.url)),
  test: {
    // One at a time: privileged tests share the machine's deadline bandwidth.
    fileParallelism: false,
    pool: 'forks',
    // Tests run the built package as Node loads it, since worker threads cannot load TypeScript.
    server: { deps: { external: [/\/dist\//] } },
    projects: [project('unit', 60_000), project('privileged', 120_000), project('package', 240_000)],
  },
});
