// What a thread has used, and what the supervisor has done with it. Reading it neither wakes the thread nor charges its budget.
import { US } from '../../core/duration.js';
import type { TaskRun } from '../../core/run.js';
import { isAlive, type Target } from '../../linux/host/target.js';
import { addon } from '../../linux/sys/addon.js';
import { now } from '../../linux/sys/clock.js';
import { type ThreadTimes, threadTimes } from '../../linux/sys/proc.js';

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

/** What a thread has used since it was reserved. Times are nanoseconds, and a share of 1 is a whole CPU. */
export interface Usage {
  /** The time that these statistics cover. */
  elapsed: number;
  /** The CPU time used. For a thread that is running it can be one scheduler tick behind. */
  cpuTime: number;
  /** The time spent runnable but not running: throttled, or waiting for a CPU. Null where the system does not say. */
  waitTime: number | null;
  /** `cpuTime / elapsed`. */
  share: number;
  /** The thread's runtime over its period now. 0 if this handle holds nothing: it has ended, or was cleared. */
  reservedShare: number;
  /** What the supervisor has done with the thread. It is left out for a reservation that is not resized. */
  supervisor?: SupervisorUsage;
}

export const NO_USAGE: Usage = Object.freeze({
  elapsed: 0,
  cpuTime: 0,
  waitTime: 0,
  share: 0,
  reservedShare: 0,
});

/**
 * The addon's cells. A share here is a runtime over the deadline, and `RESERVED_TIME` is its integral over
 * time. From `REFUSALS` on they are totals over the thread's whole life, and they end with a time for each state.
 */
const [STATE, SHARE, WANTED_SHARE, REFUSALS, TRIPS, RESERVED_TIME, TIMES] = [0, 1, 2, 3, 4, 5, 6];

function readStatus(target: Target | undefined): Float64Array {
  const cells = new Float64Array(TIMES + STATES.length);
  if (!target || addon().supervisorStatus(target.tid, cells) < 0) cells[STATE] = -1;
  return cells;
}

/** Null once the thread has gone. Without a `target` they are the process's. */
function readTimes(target: Target | undefined): ThreadTimes | null {
  if (target) return isAlive(target) ? threadTimes(target.tid) : null;
  const { user, system } = process.cpuUsage();
  return { cpuTime: (user + system) * US, waitTime: Number.NaN };
}

/** Counts from its making. The supervisor's part is as of the last `update`, and a thread that has gone keeps its last times. */
export class UsageMeter {
  private readonly firstTimes: ThreadTimes | null;
  private readonly began = now();
  private used = NO_USAGE;
  private readonly first: Float64Array;
  private latest: Float64Array;
  private state?: SupervisorState;

  constructor(private readonly target: Target | undefined) {
    this.firstTimes = readTimes(target);
    this.first = this.latest = readStatus(target);
  }

  update(): void {
    this.latest = readStatus(this.target);
    this.state = STATES[this.latest[STATE]] ?? this.state;
  }

  usage(reservedShare: number): Usage {
    const [first, latest] = [this.firstTimes, readTimes(this.target)];
    if (first && latest) {
      const elapsed = now() - this.began;
      const [cpuTime, waited] = [latest.cpuTime - first.cpuTime, latest.waitTime - first.waitTime];
      const waitTime = Number.isNaN(waited) ? null : waited;
      this.used = { elapsed, cpuTime, waitTime, share: cpuTime / elapsed, reservedShare };
    }
    const time = Object.fromEntries(STATES.map((state, at) => [state, this.total(TIMES + at)]));
    const supervisor = this.state && {
      state: this.state,
      time: time as SupervisorUsage['time'],
      trips: this.total(TRIPS),
    };
    return { ...this.used, reservedShare, ...(supervisor && { supervisor }) };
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
