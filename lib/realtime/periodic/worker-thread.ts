// What runs in the thread of a PeriodicWorker.

import { Check } from '../../core/check.js';
import type { TaskRun } from '../../core/run.js';
import type { HolderState } from '../reservation/index.js';
import type { WorkerContext } from '../workers/worker-init.js';
import { checkJob, runBlockingLoop } from './blocking.js';
import type { LoopConfig } from './options.js';
import { type LoopMemory, SharedLoopState } from './shared-state.js';

export interface PeriodicThreadInit {
  module: string;
  config: LoopConfig;
  memory: LoopMemory;
}

/** A state comes first, and the result last. */
export type PeriodicReport = HolderState | { warning: string } | { result: TaskRun };

export async function main({
  init,
  report,
}: WorkerContext<PeriodicThreadInit, PeriodicReport>): Promise<void> {
  const { module, config, memory } = init;
  const { default: job } = await import(module);
  const check = Check.of(job, `The default export of ${module.slice(0, 200)}`);
  checkJob(check);
  check.finish();
  const result = runBlockingLoop(config, new SharedLoopState(memory), job, {
    onState: report,
    warn: (warning) => report({ warning }),
    mayPause: true,
  });
  report({ result });
}
