// What a thread has used, and what the supervisor has done with it. Reading it neither wakes the thread nor charges its budget.
import { US } from '../../core/duration.js';
import type { TaskRun } from '../../core/run.js';
import { isAlive, type Target } from '../../linux/host/target.js';
import { addon, type SupervisorStatus } from '../../linux/sys/addon.js';
import { now } from '../../linux/sys/clock.js';
import { type ThreadTimes, threadTimes } from '../../linux/sys/proc.js';
import type { ReservationStatus } from './status.js';

/** What the supervisor is doing with a thread. See docs/supervisor.md#a-threads-states. */
export type SupervisorState = 'reserved' | 'raised' | 'saturated' | 'limited' | 'ordinary';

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
  /** What holds for the thread now. Alert on `refused` and `lost`. */
  status: ReservationStatus;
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
  status: 'ordinary',
  elapsed: 0,
  cpuTime: 0,
  waitTime: 0,
  share: 0,
  reservedShare: 0,
});

const NEVER_SUPERVISED: SupervisorStatus = {
  share: 0,
  wantedShare: 0,
  refusals: 0,
  trips: 0,
  reservedTime: 0,
  time: { reserved: 0, raised: 0, saturated: 0, limited: 0, ordinary: 0 },
};

const readStatus = (target: Target | undefined): SupervisorStatus =>
  (target && addon().supervisorStatus(target.tid)) ?? NEVER_SUPERVISED;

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
  private readonly first: SupervisorStatus;
  private latest: SupervisorStatus;
  private state?: SupervisorState;

  constructor(private readonly target: Target | undefined) {
    this.firstTimes = readTimes(target);
    this.first = readStatus(target);
    this.latest = this.first;
  }

  update(): void {
    this.latest = readStatus(this.target);
    this.state = this.latest.state ?? this.state;
  }

  usage(status: ReservationStatus, reservedShare: number): Usage {
    const { firstTimes, first, latest, state } = this;
    const times = readTimes(this.target);
    if (firstTimes && times) {
      const elapsed = now() - this.began;
      const cpuTime = times.cpuTime - firstTimes.cpuTime;
      const waited = times.waitTime - firstTimes.waitTime;
      const waitTime = Number.isNaN(waited) ? null : waited;
      this.used = { status, elapsed, cpuTime, waitTime, share: cpuTime / elapsed, reservedShare };
    }
    const supervisor = state && { state, time: this.timeInStates(), trips: latest.trips - first.trips };
    return { ...this.used, status, reservedShare, ...(supervisor && { supervisor }) };
  }

  /** What an automatic runtime has done, as runtimes in each `deadline`. */
  autoRuntime(deadline: number): Required<Pick<TaskRun, 'runtime' | 'auto'>> {
    const { first, latest } = this;
    const elapsed = Object.values(this.timeInStates()).reduce((sum, time) => sum + time);
    const runtimeOf = (share: number): number => Math.round(share * deadline);
    const runtime = runtimeOf(latest.share);
    const auto = {
      wanted: runtimeOf(latest.wantedShare),
      refusals: latest.refusals - first.refusals,
      meanRuntime: runtimeOf((latest.reservedTime - first.reservedTime) / elapsed) || runtime,
    };
    return { runtime, auto };
  }

  private timeInStates(): SupervisorUsage['time'] {
    const time = { ...this.latest.time };
    for (const state of Object.keys(time) as SupervisorState[]) time[state] -= this.first.time[state];
    return time;
  }
}
