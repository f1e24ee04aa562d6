// What the supervisor has done with a thread.
import type { TaskRun } from '../core/run.js';
import { addon } from '../sys/addon.js';

/** What the supervisor is doing with a thread. docs/supervisor.md describes each. */
export type SupervisorState = 'reserved' | 'raised' | 'saturated' | 'limited' | 'ordinary';
const STATES: readonly SupervisorState[] = ['reserved', 'raised', 'saturated', 'limited', 'ordinary'];

/** What the supervisor has done with a thread since it was reserved. */
export interface SupervisorUsage {
  /** Its state now, or the last one if the reservation has ended. */
  state: SupervisorState;
  /** The nanoseconds spent in each state. */
  time: Record<SupervisorState, number>;
  /** How often it has been taken out of the policy, to run as an ordinary thread. */
  trips: number;
}

/**
 * The addon's cells. A share here is a runtime over the deadline, and `RESERVED_TIME` is its integral over
 * time. From `REFUSALS` on they are totals over the thread's whole life, and they end with a time for each state.
 */
const [STATE, SHARE, WANTED_SHARE, REFUSALS, TRIPS, RESERVED_TIME, TIMES] = [0, 1, 2, 3, 4, 5, 6];

function readStatus(tid: number): Float64Array {
  const cells = new Float64Array(TIMES + STATES.length);
  if (addon().supervisorStatus(tid, cells) < 0) cells[STATE] = -1;
  return cells;
}

/** Counts from its making, and gives what it read at the last `update`. */
export class SupervisorMeter {
  private readonly first: Float64Array;
  private latest: Float64Array;
  private state?: SupervisorState;

  constructor(private readonly tid: number) {
    this.first = this.latest = readStatus(tid);
  }

  update(): void {
    this.latest = readStatus(this.tid);
    this.state = STATES[this.latest[STATE]] ?? this.state;
  }

  /** Undefined if the supervisor has not resized the thread. */
  usage(): SupervisorUsage | undefined {
    const time = Object.fromEntries(STATES.map((state, at) => [state, this.total(TIMES + at)]));
    return (
      this.state && { state: this.state, time: time as SupervisorUsage['time'], trips: this.total(TRIPS) }
    );
  }

  /** What an automatic runtime has done, as runtimes in each `deadline`. */
  autoRuntime(deadline: number): Required<Pick<TaskRun, 'runtime' | 'auto'>> {
    const elapsed = STATES.reduce((sum, _, at) => sum + this.total(TIMES + at), 0);
    const shares = [this.latest[SHARE], this.latest[WANTED_SHARE], this.total(RESERVED_TIME) / elapsed];
    const [runtime, wanted, mean] = shares.map((share) => Math.round(share * deadline));
    return { runtime, auto: { wanted, refusals: this.total(REFUSALS), meanRuntime: mean || runtime } };
  }

  private total(cell: number): number {
    return this.latest[cell] - this.first[cell];
  }
}
