// What the caller holds of a loop that runs in the background: a Ticker or a PeriodicWorker.

import type { DeadlineParams } from '../core/params.js';
import type { TaskRun } from '../core/run.js';
import { show } from '../core/text.js';
import type { Usage } from '../reservation/index.js';
import type { LoopCommands } from './control.js';

/** A loop that is running. `Result` is what it ends with. `await using` stops it. */
export interface LoopHandle<Result extends TaskRun = TaskRun> extends LoopCommands, AsyncDisposable {
  /** The final statistics, once the loop has ended and its bandwidth is free. It rejects with a job's error. */
  readonly done: Promise<Result>;
  /** The statistics so far. It throws a job's error, if one has ended the loop. */
  stats(): TaskRun;
  /** The CPU time that the loop's thread has used, against what it has reserved. */
  usage(): Usage;
  /** Changes the given parameters, and resolves when they hold. A new period counts from a job, so the phase is kept. */
  update(params: Partial<DeadlineParams>): Promise<void>;
  /** Ends the loop when the present job has finished. It gives what `done` gives. */
  stop(): Promise<Result>;
}

/** A loop must not die unnoticed, and must not crash a caller who will ask later. So a failure that nobody awaits is a warning. */
export class LoopOutcome {
  private awaited = false;

  constructor(
    name: string,
    private readonly promise: Promise<TaskRun>,
  ) {
    promise.catch((error) => {
      if (!this.awaited)
        process.emitWarning(`The periodic loop ${show(name)} has ended: ${error?.stack ?? show(error)}`);
    });
  }

  get done(): Promise<TaskRun> {
    this.awaited = true;
    return this.promise;
  }
}
