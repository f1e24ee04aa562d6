// The statistics of a loop since its last `stats({ reset: true })`. They are differences, so the loop does nothing for them.
import { Histogram } from '../../core/histogram.js';
import type { TaskRun } from '../../core/run.js';
import type { SharedLoopState } from './shared-state.js';

const COUNTS = ['released', 'completed', 'missed', 'skipped'] as const;

/** How things stood when a window began. */
export interface WindowStart {
  run: TaskRun;
  elapsed: number;
  latency: Histogram;
  response: Histogram;
}

/** Ends the window that began at `start`, or with the loop. `run` has the whole run's statistics. */
export function readWindow(
  run: TaskRun,
  state: SharedLoopState,
  start?: WindowStart,
): { figures: TaskRun; end: WindowStart } {
  const { tally, elapsed } = state;
  const end = {
    run,
    elapsed,
    latency: tally.latency.since(new Histogram()),
    response: tally.response.since(new Histogram()),
  };
  if (!start) return { figures: run, end };
  const cpuTime = run.cpuShare * elapsed - start.run.cpuShare * start.elapsed;
  const figures = {
    ...run,
    ...Object.fromEntries(COUNTS.map((count) => [count, Math.max(run[count] - start.run[count], 0)])),
    latency: end.latency.since(start.latency).stats(),
    response: end.response.since(start.response).stats(),
    cpuShare: elapsed > start.elapsed ? Math.max(cpuTime, 0) / (elapsed - start.elapsed) : 0,
    longestStall: state.longestStallInWindow,
  };
  return { figures, end };
}
