import { HOUR, US } from '../../core/duration.js';
import { Releases } from '../../core/releases.js';
import type { TaskRun } from '../../core/run.js';
import type { ResolvedTask } from '../../core/task.js';
import { isEndless, jobCost } from '../../core/work.js';
import { addon } from '../../linux/sys/addon.js';
import { cpuTime, now } from '../../linux/sys/clock.js';
import { runLoop, sleepUntilWake } from '../../realtime/periodic/blocking-driver.js';
import { Loop } from '../../realtime/periodic/loop.js';
import { CPU_TIME, ELAPSED, SharedLoopState } from '../../realtime/periodic/shared-state.js';
import { BudgetLog, showsBudgets } from './budget-log.js';
import { BEFORE, CPU_SEEN, GAP, SharedRunState, SPIN_CELLS, TARGET, TIME } from './shared-state.js';

/** More CPU time than this between two jobs is a stall of the machine, and the next job is not cut short for it. */
const MOST_OVERHEAD = 500 * US;

/** Runs one task on the calling thread, as the model would: each job's actions, in the periodic loop. */
export class TaskRunner {
  private readonly current = { index: 0, release: Number.NaN, start: Number.NaN, skipped: 0 };
  private readonly loop: Loop;
  private readonly releases: Releases;
  private readonly log: BudgetLog | null;
  private readonly cells = new Float64Array(SPIN_CELLS);
  private readonly spin: () => boolean;

  constructor(
    private readonly spec: ResolvedTask,
    private readonly state: SharedLoopState,
    private readonly shared: SharedRunState,
    id: number,
    trace: boolean,
    /** Called at the start of each job. */
    private readonly onJob: () => void = () => {},
  ) {
    this.log = trace && showsBudgets() ? new BudgetLog(shared, spec) : null;
    this.spin = shared.spinner(id, this.cells);
    this.releases = Releases.of(spec);
    this.loop = new Loop(state, this.releases, this.current, { paced: false, trace });
  }

  run(): TaskRun {
    const { loop, shared, spec, state } = this;
    const cpuAtStart = cpuTime(0) as number;
    this.cells[CPU_SEEN] = this.cells[TARGET] = cpuAtStart;
    runLoop(loop, () => this.job(), { time: shared.origin, firstJob: 0 }, shared.duration);
    const deadline = isEndless(spec.program) ? Number.POSITIVE_INFINITY : spec.deadline;
    state.tally.close(this.releases, loop.next, deadline, shared.duration);
    state.stats[CPU_TIME] = this.cells[CPU_SEEN] - cpuAtStart;
    state.stats[ELAPSED] = shared.duration;
    return { ...state.read(spec.name), ...(loop.jobs && { jobs: loop.jobs, events: this.log?.events }) };
  }

  private elapsed(): number {
    return now() - this.shared.origin;
  }

  /** False if the end of the run cut it off. */
  private job(): boolean {
    const { actions, costs } = this.spec.program;
    this.onJob();
    // One running total, so that what the thread spends between actions and between jobs counts as work too.
    // Otherwise each job would be 0.1 ms too long, which adds up over the jobs that wait for each other.
    this.cells[TARGET] = Math.max(this.cells[TARGET], (cpuTime(0) as number) - MOST_OVERHEAD);
    this.log?.note(this.elapsed(), 'sample');
    for (const { kind, time } of actions) {
      if (kind === 'run') {
        this.cells[TARGET] += costs ? jobCost(costs, this.current.index) : time;
        this.work();
      } else if (kind === 'yield') {
        const from = this.elapsed();
        addon().yield();
        this.log?.resumed(from, this.elapsed());
      } else if (time > 0) {
        const from = this.elapsed();
        this.log?.note(from, 'sleep');
        this.sleepUntil(from + time);
        this.log?.note(this.elapsed(), 'wake');
      }
      if (this.elapsed() < this.shared.duration) continue;
      this.state.tally.waited(this.current.start - this.current.release);
      return false;
    }
    this.log?.note(this.elapsed(), 'sample');
    return true;
  }

  private sleepUntil(time: number): void {
    const { loop } = this;
    loop.clocks.now(loop.clock);
    loop.wakeAt = Math.min(time, loop.duration);
    sleepUntilWake(loop);
  }

  private work(): void {
    const { cells } = this;
    cells[TIME] = this.elapsed();
    for (let goesOn = true; goesOn; ) {
      goesOn = this.spin();
      if (cells[TIME] - cells[BEFORE] > GAP) this.log?.resumed(cells[BEFORE], cells[TIME]);
    }
  }
}

/** As if well into a run, where times no longer fit V8's small integers. */
const WARM_UP_OFFSET = 2 ** 32;

const WARM_UP_JOBS = 12;

/** Runs a few short jobs, so that the first real ones are not held up while V8 compiles what they call. */
export function warmUp(spec: ResolvedTask, trace: boolean): void {
  const actions = [{ kind: 'run', time: 300 * US } as const, { kind: 'sleep', time: 10 * US } as const];
  const state = SharedLoopState.create(spec);
  const shared = SharedRunState.create(1);
  shared.open(now() - WARM_UP_OFFSET, WARM_UP_OFFSET + HOUR, 0);
  const pace = {
    interval: 400 * US,
    arrivals: null,
    jobCount: Number.POSITIVE_INFINITY,
    offset: WARM_UP_OFFSET,
    catchUp: true,
  };
  let left = WARM_UP_JOBS;
  const countDown = (): void => {
    if (--left === 0) state.control.stop();
  };
  new TaskRunner(
    { ...spec, program: { actions, costs: null }, ...pace },
    state,
    shared,
    0,
    trace,
    countDown,
  ).run();
}
