import { HOUR, US } from '../core/duration.js';
import { Releases } from '../core/releases.js';
import type { TaskRun } from '../core/run.js';
import type { ResolvedTask } from '../core/task.js';
import { isEndless, jobCost } from '../core/work.js';
import { BlockingDriver } from '../periodic/blocking-driver.js';
import { Loop } from '../periodic/loop.js';
import { CPU_TIME, ELAPSED, SharedLoopState } from '../periodic/shared-state.js';
import { addon } from '../sys/addon.js';
import { cpuTime, now } from '../sys/clock.js';
import { BudgetLog } from './budget-log.js';
import { BEAT, SharedRunState } from './shared-state.js';

/** A jump of the clock this long within a busy loop means that the thread was off the CPU. */
const GAP = 100 * US;

/** Indices into `TaskRunner.cells`. `CPU_SEEN` is the last reading of the CPU clock that fell within the run. */
const [READING, LAST_READING, NEXT_BEAT, TARGET, CPU_SEEN] = [0, 1, 2, 3, 4];

/** Runs one task on the calling thread, as the model would: each job's actions, in the periodic loop. */
export class TaskRunner {
  private readonly current = { index: 0, release: Number.NaN, start: Number.NaN, skipped: 0 };
  private readonly driver: BlockingDriver;
  private readonly log: BudgetLog | null;
  private readonly native = addon();
  private readonly cells = new Float64Array(5);

  constructor(
    private readonly spec: ResolvedTask,
    private readonly state: SharedLoopState,
    private readonly shared: SharedRunState,
    private readonly id: number,
    trace: boolean,
    /** Called at the start of each job. */
    private readonly onJob: () => void = () => {},
  ) {
    this.log = trace ? BudgetLog.open(shared, spec) : null;
    const loop = new Loop({ state, releases: Releases.of(spec), paced: false, current: this.current, trace });
    this.driver = new BlockingDriver(loop, () => this.job());
  }

  run(): TaskRun {
    const { driver, shared, spec, state } = this;
    const { loop } = driver;
    const cpuAtStart = cpuTime(0) as number;
    this.cells[CPU_SEEN] = cpuAtStart;
    driver.run({ time: shared.origin, firstJob: 0 }, shared.duration);
    loop.close(shared.duration, isEndless(spec.program) ? Number.POSITIVE_INFINITY : spec.deadline);
    state.stats[CPU_TIME] = this.cells[CPU_SEEN] - cpuAtStart;
    state.stats[ELAPSED] = shared.duration;
    this.log?.close();
    return { ...state.read(spec.name), ...(loop.jobs && { jobs: loop.jobs, events: this.log?.events }) };
  }

  private elapsed(): number {
    return now() - this.shared.origin;
  }

  private job(): void {
    const { actions, costs } = this.spec.program;
    this.onJob();
    // One running total, so that what the thread spends between actions counts as work too.
    this.cells[TARGET] = cpuTime(0) as number;
    this.log?.note(this.elapsed(), 'sample');
    for (const { kind, time } of actions) {
      if (kind === 'run') {
        this.cells[TARGET] += costs ? jobCost(costs, this.current.index) : time;
        this.cells[LAST_READING] = this.elapsed();
        while (this.spin());
      } else if (kind === 'yield') {
        const from = this.elapsed();
        this.native.yield();
        this.log?.resumed(from, this.elapsed());
      } else if (time > 0) {
        const from = this.elapsed();
        this.log?.note(from, 'sleep');
        this.driver.sleepUntil(from + time);
        this.log?.note(this.elapsed(), 'wake');
      }
      this.driver.abandoned = this.elapsed() >= this.shared.duration;
      if (this.driver.abandoned) return;
    }
    this.log?.note(this.elapsed(), 'sample');
  }

  /**
   * One pass of the busy loop. Returns false once the thread has used `cells[TARGET]` of CPU time, or
   * the run is over. It must not allocate: a garbage collection would wait for unreserved threads.
   * Each look at the CPU clock has the kernel charge the budget, so it is enforced exactly and not at ticks.
   */
  private spin(): boolean {
    const { cells, shared, native } = this;
    native.cpuTime(0, cells);
    const used = cells[READING];
    native.now(cells);
    const time = cells[READING] - shared.origin;
    if (time - cells[LAST_READING] > GAP) this.log?.resumed(cells[LAST_READING], time);
    cells[LAST_READING] = time;
    if (time >= shared.duration) return false;
    cells[CPU_SEEN] = used;
    if (time >= cells[NEXT_BEAT]) {
      cells[NEXT_BEAT] = time + BEAT;
      shared.beat(this.id);
    }
    return used < cells[TARGET];
  }
}

/** As if well into a run, where times no longer fit V8's small integers. */
const WARM_UP_OFFSET = 2 ** 32;

/**
 * Runs `jobs` short jobs, so that compiling the loop is not charged to the real task's first ones. It
 * counts jobs and not time, since among many starting threads each gets little of the time.
 */
export function warmUp(spec: ResolvedTask, trace: boolean, jobs: number): void {
  const actions = [{ kind: 'run', time: 300 * US } as const, { kind: 'sleep', time: 10 * US } as const];
  const [state, shared] = [SharedLoopState.create(spec), SharedRunState.create(1)];
  shared.open(now() - WARM_UP_OFFSET, WARM_UP_OFFSET + HOUR, 0);
  const pace = {
    interval: 400 * US,
    arrivals: null,
    jobCount: Number.POSITIVE_INFINITY,
    offset: WARM_UP_OFFSET,
    catchUp: true,
  };
  let left = jobs;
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
