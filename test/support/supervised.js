import { evaluate, root } from './processes.js';

/** What the scripts of the supervisor's tests begin with. */
export const TOOLS = `import { once } from 'node:events'; import { setTimeout as delay } from 'node:timers/promises';
  import { Worker } from 'node:worker_threads';
  import { work } from '${root}test/support/work.js'; import * as threads from '${root}test/support/own-threads.js';
  import { becomes, print, startWorker } from '${root}test/support/program-tools.js';`;

export const withTools = (code, prefix, options) => evaluate(TOOLS + code, prefix, options);
