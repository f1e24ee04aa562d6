import { BANDWIDTH_UNIT, bandwidth } from '../../core/params.js';
import { Releases } from '../../core/releases.js';
import type { TaskRun } from '../../core/run.js';
import type { Tally } from '../../core/tally.js';
import type { ResolvedTask } from '../../core/task.js';
import { type Action, isEndless, jobCost, type Program } from '../../core/work.js';
import type { Server } from './server.js';
import { Link } from './sorted-list.js';

export type Trace = Required<Pick<TaskRun, 'jobs' | 'slices' | 'events'>>;

/** Earlier than any period can reach, so that a first wake-up starts a new one. */
const LONG_AGO = -(2 ** 52);
/** V8 gives a field that starts as a small integer a layout that it must later throw away. */
const UNSET = Number.NaN;
const BATCH = 128;

/** One simulated thread: its server, and how far it is through its jobs. */
export class Thread implements Server {
  readonly runtime: number = UNSET;
  readonly deadline: number = UNSET;
  readonly period: number = UNSET;
  readonly density: number;
  readonly bandwidth: number;
  budget = UNSET;
  absoluteDeadline = LONG_AGO;

  asleep = true;
  throttled = false;
  /** When the throttle ends. */
  throttledUntil = UNSET;
  /** When it next does something, on a CPU or at a timer; and its scheduling deadline while it runs. */
  readonly stop: Link<Thread> = new Link<Thread>(this);
  readonly rank: Link<Thread> = new Link<Thread>(this);
  /** The CPU that it runs on, or last ran on. */
  cpu: number;
  /** How fast the budget falls, in bandwidth units. Only reclaiming changes it. */
  rate = BANDWIDTH_UNIT;
  /** The time up to which it has been charged, and the start of its slice. */
  chargedTo = UNSET;
  sliceStart = UNSET;
  cpuTime = UNSET;

  readonly releases: Releases;
  /** The steps of the present job. */
  actions: Action[];
  private readonly jobDeadline: number = UNSET;
  private readonly costs: Program['costs'];
  /** The oldest job that has been neither started nor skipped, and its release. */
  next = 0;
  nextRelease = UNSET;
  inJob = false;
  /** The next action of the job, and the CPU time left in the present one. */
  step = 0;
  left = UNSET;
  private release = UNSET;
  private start = UNSET;
  private cpuTimeAtStart = UNSET;
  private skipped = 0;
  /** The latency and response of the latest jobs. Tallied one at a time, each would wait for a cache miss. */
  private readonly batch: number[] = Array(BATCH).fill(UNSET);
  private batched = 0;

  constructor(
    readonly id: number,
    readonly spec: ResolvedTask,
    cpus: number,
    private readonly tally: Tally,
    readonly trace: Trace | null,
  ) {
    this.runtime = spec.runtime;
    this.deadline = spec.deadline;
    this.period = spec.period;
    this.jobDeadline = spec.jobDeadline ?? spec.deadline;
    this.density = bandwidth(spec.runtime, spec.deadline);
    this.bandwidth = bandwidth(spec.runtime, spec.period);
    this.budget = this.cpuTime = this.left = 0;
    this.cpu = id % cpus;
    this.releases = Releases.of(spec);
    this.nextRelease = this.releases.at(0);
    this.actions = spec.program.actions;
    this.costs = spec.program.costs;
  }

  /** Accounts for the time that it has run since it was last charged. */
  charge(now: number): void {
    const ran = now - this.chargedTo;
    this.chargedTo = now;
    this.cpuTime += ran;
    this.left -= ran;
    this.budget -= this.rate === BANDWIDTH_UNIT ? ran : Math.floor((ran * this.rate) / BANDWIDTH_UNIT);
  }

  /** It has a CPU, and is charged up to now. */
  startJob(): void {
    const now = this.chargedTo;
    let index = this.next;
    let release = this.nextRelease;
    if (this.spec.countsFrom !== undefined) this.releases.shift(now - release);
    this.nextRelease = this.releases.at(index + 1);
    if (this.nextRelease <= now) {
      index = this.releases.choose(index, now);
      release = this.releases.at(index);
      this.nextRelease = this.releases.at(index + 1);
    }
    this.skipped += index - this.next;
    this.next = index + 1;
    this.release = release;
    this.start = now;
    this.cpuTimeAtStart = this.cpuTime;
    this.inJob = true;
    const script = this.spec.scripts === undefined ? undefined : this.chooseScript(index);
    const first = this.actions[0];
    this.step = first.kind === 'run' ? 1 : 0;
    if (this.step === 1) this.left = this.costs === null || script ? first.time : jobCost(this.costs, index);
  }

  /** Like the costs, the scripts begin again from the first when they have all been used. */
  private chooseScript(index: number): Action[] | undefined {
    const { costs, spec } = this;
    const script = spec.scripts?.get(costs && 'samples' in costs ? index % costs.samples.length : index);
    this.actions = script ?? spec.program.actions;
    return script;
  }

  finishJob(): void {
    const { release, start, chargedTo: finish } = this;
    this.inJob = false;
    if (this.spec.countsFrom === 'finish') {
      this.releases.shift(finish - start);
      this.nextRelease = this.releases.at(this.next);
    }
    this.batch[this.batched++] = start - release;
    this.batch[this.batched++] = finish - release;
    if (this.batched === BATCH) this.flush();
    this.trace?.jobs.push({
      index: this.next - 1,
      release,
      start,
      finish,
      cpuTime: this.cpuTime - this.cpuTimeAtStart,
    });
  }

  private flush(): void {
    const { batch, batched, tally, jobDeadline } = this;
    for (let at = 0; at < batched; at += 2) {
      tally.waited(batch[at]);
      tally.finished(batch[at + 1], jobDeadline);
    }
    this.batched = 0;
  }

  result(duration: number): TaskRun {
    const { name, runtime, deadline, period, program } = this.spec;
    this.flush();
    this.tally.skip(this.skipped);
    if (this.inJob) {
      this.tally.started();
      this.tally.waited(this.start - this.release);
    }
    this.tally.close(
      this.releases,
      this.next,
      isEndless(program) ? Number.POSITIVE_INFINITY : this.jobDeadline,
      duration,
    );
    return {
      name,
      policy: 'SCHED_DEADLINE',
      runtime,
      deadline,
      period,
      ...(this.jobDeadline !== deadline && { jobDeadline: this.jobDeadline }),
      ...this.tally.stats(),
      cpuShare: this.cpuTime / duration,
      ...this.trace,
    };
  }
}
