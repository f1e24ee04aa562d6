import { MS, US } from '../../core/duration.js';
import { Releases } from '../../core/releases.js';
import type { TaskRun } from '../../core/run.js';
import type { Spec } from '../../core/task.js';
import { isEndless, jobCost } from '../../core/work.js';
import { addon } from '../../kernel/addon.js';
import { cpuTime, now } from '../../kernel/clock.js';
import { type Board, CPU_TIME, ELAPSED } from '../board.js';
import { Loop } from '../loop.js';
import { BudgetLog } from './budget-log.js';
import { BEAT, type Stage } from './stage.js';

/** A jump of the clock this long within a busy loop means that the thread was off the CPU. */
const GAP = 100 * US;

/** Plays one task on the calling thread, as the model would: each job's actions, in the periodic loop. */
export class Player {
  private readonly turn = { index: 0, release: Number.NaN, start: Number.NaN, skipped: 0 };
  private readonly loop: Loop;
  private readonly log: BudgetLog | null;
  /** The last reading of the thread's CPU clock that fell within the run. */
  private cpuSeen = 0;
  private beatAt = 0;

  constructor(
    private readonly spec: Spec,
    private readonly board: Board,
    private readonly stage: Stage,
    private readonly id: number,
    trace: boolean,
  ) {
    this.log = trace ? new BudgetLog(stage, spec) : null;
    this.loop = new Loop(board, Releases.of(spec), false, this.turn, () => this.job(), trace);
  }

  run(): TaskRun {
    const { loop, stage, spec, board } = this;
    const cpuAtStart = cpuTime(0) as number;
    this.cpuSeen = cpuAtStart;
    loop.run(stage.origin, stage.duration);
    loop.close(stage.duration, isEndless(spec.program) ? Number.POSITIVE_INFINITY : spec.deadline);
    board.cells[CPU_TIME] = this.cpuSeen - cpuAtStart;
    board.cells[ELAPSED] = stage.duration;
    this.log?.close();
    return { ...board.read(spec.name), ...(loop.jobs && { jobs: loop.jobs, events: this.log?.events }) };
  }

  private elapsed(): number {
    return now() - this.stage.origin;
  }

  private job(): void {
    const { actions, costs } = this.spec.program;
    // One running total, so that what the thread spends between actions counts as work too.
    let target = cpuTime(0) as number;
    this.log?.note(this.elapsed(), 'sample');
    for (const { kind, time } of actions) {
      if (kind === 'run') {
        target += costs ? jobCost(costs, this.turn.index) : time;
        this.spin(target);
      } else if (kind === 'yield') {
        const from = this.elapsed();
        addon().yield();
        this.log?.resumed(from, this.elapsed());
      } else if (time > 0) {
        const from = this.elapsed();
        this.log?.note(from, 'sleep');
        this.loop.sleepUntil(from + time);
        this.log?.note(this.elapsed(), 'wake');
      }
      this.loop.abandoned = this.elapsed() >= this.stage.duration;
      if (this.loop.abandoned) return;
    }
    this.log?.note(this.elapsed(), 'sample');
  }

  /** Each look at the CPU clock has the kernel charge the budget, so it is enforced exactly and not at ticks. */
  private spin(target: number): void {
    for (let last = this.elapsed(); ; ) {
      const used = cpuTime(0) as number;
      const time = this.elapsed();
      if (time - last > GAP) this.log?.resumed(last, time);
      if (time >= this.stage.duration) return;
      this.cpuSeen = used;
      if (used >= target) return;
      if (time >= this.beatAt) {
        this.beatAt = time + BEAT;
        this.stage.beat(this.id);
      }
      last = time;
    }
  }
}

const REHEARSAL = 10 * MS;

/** Plays a short task first, so that compiling the loop is not charged to the real one's first jobs. */
export function rehearse(spec: Spec, board: Board, stage: Stage, trace: boolean): void {
  const actions = [{ kind: 'run', time: 20 * US } as const, { kind: 'sleep', time: 10 * US } as const];
  board.timing = spec;
  stage.open(now(), REHEARSAL, 0);
  new Player(
    { ...spec, program: { actions, costs: null }, interval: 200 * US, arrivals: null, offset: 0 },
    board,
    stage,
    0,
    trace,
  ).run();
}
