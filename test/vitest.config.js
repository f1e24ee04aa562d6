import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const project = (name, testTimeout, groupOrder, more) => ({
  extends: true,
  test: {
    name,
    include: [`test/${name}/*.test.js`],
    testTimeout,
    hookTimeout: testTimeout,
    sequence: { groupOrder },
    // Extra certificates can triple the time that Node takes to start, and only the package's tests download.
    env: name === 'package' ? {} : { NODE_EXTRA_CA_CERTS: '' },
    ...more,
  },
});

/** These share the machine's deadline bandwidth, so they run one at a time, and must all give it back. */
const RESERVING = {
  maxWorkers: 1,
  globalSetup: 'test/support/baseline.js',
  setupFiles: ['test/support/leak-check.js'],
  // A stall of the machine can spoil an assertion on timing. Nothing else is tried again: see support/timing.js.
  // A shared host can be slow for many seconds, so the next try waits.
  retry: { count: 2, delay: 20_000, condition: /^\[timing\]/ },
};

/** The privileged tests that take longest. Without them `npm test` stays under five minutes on a slow machine. */
const LONG = [
  'test/privileged/{commands,exits,no-harm,other-threads,record,release,supervisor,thread-sanitizer,transparency,watch-preload,watching}.test.js',
];

export default defineConfig({
  root: fileURLToPath(new URL('..', import.meta.url)),
  test: {
    pool: 'forks',
    setupFiles: ['test/support/coverage.js'],
    // For the guests, each of which takes a CPU.
    maxConcurrency: 2,
    // Tests import the package's insides from lib/. The package itself is the built one, as Node loads it.
    server: { deps: { external: [/\/(dist|build)\//] } },
    projects: [
      project('unit', 60_000, 1, { maxWorkers: '100%' }),
      project('privileged', 120_000, 2, { ...RESERVING, exclude: LONG }),
      project('long', 120_000, 7, { ...RESERVING, include: LONG }),
      project('agreement', 120_000, 3, RESERVING),
      project('examples', 120_000, 4, RESERVING),
      project('package', 240_000, 5, { maxWorkers: 1, globalSetup: 'test/support/tarball.js' }),
      project('guest', 600_000, 6, { maxWorkers: 1 }),
    ],
  },
});
