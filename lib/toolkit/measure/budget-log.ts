import type { CbsEvent } from '../../core/cbs-event.js';
import { US } from '../../core/duration.js';
import type { Params } from '../../core/params.js';
import { MAX_TRACE_RECORDS } from '../../core/run.js';
import { addon } from '../../linux/sys/addon.js';
import { schedState } from '../../linux/sys/proc.js';
import { currentTid } from '../../linux/sys/syscalls.js';
import type { SharedRunState } from './shared-state.js';

/** A budget this small when the thread lost the CPU means that it ran out. */
const AS_GOOD_AS_SPENT = 50 * US;

export const showsBudgets = (): boolean => !Number.isNaN(schedState(currentTid()).cpuTime);

/**
 * Readings of the calling thread's own budget and deadline. The kernel does not report throttling,
 * so that is inferred: the thread lost the CPU, and came back with a later deadline.
 */
export class BudgetLog {
  readonly events: CbsEvent[] = [];
  private readonly cells = new Float64Array(2);

  constructor(
    private readonly shared: SharedRunState,
    private readonly params: Params,
  ) {}

  /** NaN while the thread is not reserved. */
  private read(): Pick<CbsEvent, 'budget' | 'deadline'> {
    const { cells, shared } = this;
    addon().readOwnServer(cells);
    return { budget: cells[0], deadline: Math.round(cells[1] - shared.clockOffset - shared.origin) };
  }

  private add(time: number, type: CbsEvent['type'], state: Pick<CbsEvent, 'budget' | 'deadline'>): void {
    if (
      Number.isNaN(state.deadline) ||
      time >= this.shared.duration ||
      this.events.length >= MAX_TRACE_RECORDS
    )
      return;
    this.events.push({ time, type, rule: 'observed', ...state });
  }

  note(time: number, type: 'wake' | 'sleep' | 'sample'): void {
    this.add(time, type, this.read());
  }

  /** The thread was off the CPU, but not asleep, from `from` to `to`. */
  resumed(from: number, to: number): void {
    const before = this.events.at(-1);
    const after = this.read();
    if (before) {
      const budget = before.budget - (from - before.time);
      const nextPeriod = before.deadline - this.params.deadline + this.params.period;
      // After the run's end the reservation has gone, and only the budget can tell.
      const throttled = Number.isNaN(after.deadline)
        ? budget < AS_GOOD_AS_SPENT
        : after.deadline > before.deadline;
      if (throttled && nextPeriod > from) {
        this.add(from, 'throttle', { budget: Math.max(budget, 0), deadline: before.deadline });
        this.add(Math.min(nextPeriod, to), 'replenish', after);
      }
    }
    this.add(to, 'sample', after);
  }
}
