// What runs in each thread of a measurement.

import { MS } from '../../core/duration.js';
import type { Interval } from '../../core/run.js';
import type { ResolvedTask } from '../../core/task.js';
import { now, sleepUntil } from '../../linux/sys/clock.js';
import { type LoopMemory, SharedLoopState } from '../../realtime/periodic/shared-state.js';
import type { WorkerContext } from '../../realtime/workers/worker-init.js';
import { BEAT, SharedRunState, SPIN_CELLS, TARGET } from './shared-state.js';
import { TaskRunner, warmUp } from './task-runner.js';

export type Role =
  | { kind: 'task'; spec: ResolvedTask; state: LoopMemory; trace: boolean }
  | { kind: 'load' }
  | { kind: 'sentinel' };

export interface MeasureThreadInit {
  role: Role;
  id: number;
  shared: SharedArrayBuffer;
}

const running = (shared: SharedRunState, time: number): boolean =>
  time < shared.origin + shared.duration && !shared.wasCut;

function compete(shared: SharedRunState, id: number): null {
  const cells = new Float64Array(SPIN_CELLS);
  cells[TARGET] = Number.POSITIVE_INFINITY;
  const spin = shared.spinner(id, cells);
  shared.waitToStart(now());
  while (!shared.wasCut && spin());
  return null;
}

const NAP = 2 * MS;
const SHORTEST_STALL = 5 * MS;
const MAX_STALLS = 100_000;

/** A stall is a time when this thread woke late although no other thread of the run was getting on either. */
function watchForStalls(shared: SharedRunState): Interval[] {
  const stalls: Interval[] = [];
  shared.waitToStart(now());
  // The count is read before the clock at the start of a nap, and after it at the end, so no beat is missed.
  for (let beats = shared.beats(), from = now(); running(shared, from); ) {
    sleepUntil(from + NAP);
    const beatsBefore = shared.beats();
    const to = now();
    const late = to - from - NAP;
    const progress = (shared.beats() - beats) * BEAT;
    if (late > SHORTEST_STALL && progress < late / 2 && stalls.length < MAX_STALLS) {
      stalls.push({ start: from + NAP - shared.origin, end: to - shared.origin });
    }
    [beats, from] = [beatsBefore, to];
  }
  return stalls;
}

/** It reports twice: when it is ready, and then with its result. */
export function main({ init, report }: WorkerContext<MeasureThreadInit, unknown>): void {
  const { role, id, shared: memory } = init;
  const shared = new SharedRunState(memory);
  let work = (): unknown => (role.kind === 'load' ? compete(shared, id) : watchForStalls(shared));
  if (role.kind === 'task') {
    warmUp(role.spec, role.trace);
    const runner = new TaskRunner(role.spec, new SharedLoopState(role.state), shared, id, role.trace);
    work = (): unknown => runner.run();
  }
  report(null);
  shared.waitToOpen();
  report(work());
}
