import { setTimeout as delay } from 'node:timers/promises';
import { Check } from '../../core/check.js';
import { type Duration, HOUR, MS } from '../../core/duration.js';
import { checkKernelLimits } from '../../core/params.js';
import { type Interval, RUN_VERSION, type Run, type TaskRun, type TracedRun } from '../../core/run.js';
import { checkTraceSize } from '../../core/size.js';
import { type ResolvedTask, readTasks, type Task, taskOf, tasksCheck } from '../../core/task.js';
import { show, showList } from '../../core/text.js';
import { longestJob } from '../../core/work.js';
import { hostFacts } from '../../linux/host/inspect.js';
import { CGROUP_ROOT, moveToCgroup, visitCgroup } from '../../linux/host/partitions/cgroups.js';
import type { Target } from '../../linux/host/target.js';
import { runSerialized } from '../../linux/steps.js';
import { addon } from '../../linux/sys/addon.js';
import { now } from '../../linux/sys/clock.js';
import { periodLimits } from '../../linux/sys/limits.js';
import { NO_SCHED_FILE } from '../../linux/sys/proc.js';
import { measureThread } from '../../package-files.js';
import { SharedLoopState } from '../../realtime/periodic/shared-state.js';
import { leaveDeadline } from '../../realtime/reservation/index.js';
import { WorkerLink } from '../../realtime/workers/link.js';
import { showsBudgets } from './budget-log.js';
import { type Placement, placeTasks } from './placement.js';
import { applyPolicies, type MeasurePolicy, readPolicies, setFifo, TOP_PRIORITY } from './policies.js';
import { SharedRunState } from './shared-state.js';
import { perfRefusal, SwitchLog, slicesOf } from './switches.js';
import type { MeasureThreadInit, Role } from './thread.js';

export interface MeasureOptions {
  /** How long to run, such as `'3s'`, and at most 24 h. A number is nanoseconds. */
  duration: Duration;
  /** The number of competing busy threads. Default 0. */
  load?: number;
  /** Record jobs, the kernel's context switches, and budgets. Default false. */
  trace?: boolean;
  /** `deadline` (the default), or `other` or `fifo` for contrast. A list gives each task its own. */
  policy?: MeasurePolicy | readonly MeasurePolicy[];
  /** Ends the run early. It then resolves with what it has, marked `interrupted`. */
  signal?: AbortSignal;
  /** Called now and then with the part that is done, from 0 to 1. */
  onProgress?: (done: number) => void;
}

/** Each is a V8 isolate of about 10 MB. */
const MAX_THREADS = 256;
const MAX_LENGTH = 24 * HOUR;
const POLL_MS = 50;
/** For all threads to get from the gate to their first sleep. */
const LEAD = 50 * MS;

interface MeasureConfig extends Pick<MeasureOptions, 'signal' | 'onProgress'> {
  specs: ResolvedTask[];
  policies: MeasurePolicy[];
  duration: number;
  load: number;
  trace: boolean;
  placement: Placement;
}

function readConfig(tasks: readonly Task[], options: MeasureOptions, cpus: number): MeasureConfig {
  const check = Check.of(options, 'options');
  check.object(['duration', 'load', 'trace', 'policy', 'signal', 'onProgress']);
  const limits = periodLimits();
  const specs = readTasks(tasksCheck(tasks, check), (task, spec) => checkKernelLimits(task, spec, limits));
  if (specs.length > MAX_THREADS)
    check.note(`There are ${specs.length} tasks, but measure runs at most ${MAX_THREADS}. Use fewer.`);
  const config = {
    specs,
    policies: readPolicies(check.at('policy'), specs, cpus),
    duration: check.at('duration').time(MS, MAX_LENGTH),
    load: check.at('load').or(0, (field) => field.integer(0, MAX_THREADS)),
    trace: check.at('trace').flag(false),
    signal: check.at('signal').signal(),
    onProgress: check.at('onProgress').callback<MeasureConfig['onProgress']>(),
  };
  check.finish();
  if (config.trace) checkTraceSize(specs, config.duration);
  return { ...config, placement: placeTasks(specs) };
}

/** A job here reads its CPU clock all the time, and each reading has the kernel charge its budget. */
function exactnessNote(specs: readonly ResolvedTask[], policies: readonly MeasurePolicy[]): string[] {
  const overruns = specs.filter(
    (spec, at) => policies[at] === 'deadline' && longestJob(spec.program) > spec.runtime,
  );
  if (overruns.length === 0) return [];
  const names = showList(
    overruns.map(({ name }) => name),
    5,
  );
  return [
    `The budget of ${names} was enforced exactly, since a measured job reads its CPU clock. Real code runs on until a tick, so its bursts and gaps are longer. To see those, use record.`,
  ];
}

/** One measurement's threads: the tasks first, then the sentinel that watches for stalls, then the load. */
class Measurement {
  readonly warnings: string[] = [];
  private readonly shared: SharedRunState;
  private readonly loopStates: SharedLoopState[];
  private readonly links: WorkerLink<MeasureThreadInit, unknown>[] = [];
  private logs: SwitchLog[] = [];

  constructor(private readonly config: MeasureConfig) {
    this.shared = SharedRunState.create(config.specs.length + 1 + config.load);
    this.loopStates = config.specs.map((spec) => SharedLoopState.create(spec));
  }

  private get targets(): Target[] {
    return this.links.map((link) => link.target as Target);
  }

  async prepare(): Promise<void> {
    const { specs, policies, trace, load } = this.config;
    const roles: Role[] = [
      ...specs.map((spec, i): Role => ({ kind: 'task', spec, state: this.loopStates[i].memory, trace })),
      { kind: 'sentinel' },
      ...Array<Role>(load).fill({ kind: 'load' }),
    ];
    const entry = measureThread();
    for (const [id, role] of roles.entries())
      this.links.push(WorkerLink.start(entry, { role, id, shared: this.shared.memory }));
    await Promise.all(this.links.map((link) => link.next()));
    const tids = this.targets.map((target) => target.tid);
    for (const [i, cgroup] of this.config.placement.cgroups?.entries() ?? [])
      moveToCgroup(cgroup, tids[i], 'thread');
    this.warnings.push(...(await applyPolicies(specs, policies, tids)));
    this.warnings.push(...exactnessNote(specs, policies));
    // Without the privilege it stays an ordinary thread, and heartbeats still tell load from a stall.
    setFifo(tids[specs.length], TOP_PRIORITY);
    if (!trace) return;
    this.openLogs(tids.slice(0, specs.length));
    if (!showsBudgets()) this.warnings.push(`The trace has no budgets. ${NO_SCHED_FILE}`);
  }

  private openLogs(tids: readonly number[]): void {
    this.logs = tids.map(() => new SwitchLog());
    const status = Math.min(...this.logs.map((log, i) => log.open(tids[i])));
    if (status === 0) return;
    for (const log of this.logs.splice(0)) log.close();
    this.warnings.push(`The trace has no slices: ${perfRefusal(status)}`);
  }

  async run(): Promise<Pick<Run, 'duration' | 'tasks' | 'stalls' | 'interrupted'>> {
    const { specs, duration, signal, onProgress } = this.config;
    const { shared } = this;
    const results = Promise.all(this.links.map((link) => link.next()));
    let failed = false;
    results.catch(() => {
      failed = true;
    });
    // Waking at the gate starts each server's period. It must be over for the run to start afresh, as the model does.
    const clockOffset = addon().runQueueOffset();
    shared.open(now() + Math.max(...specs.map((spec) => spec.period)) + LEAD, duration, clockOffset);
    for (
      let left = duration;
      left > 0 && !signal?.aborted && !failed;
      left = shared.origin + duration - now()
    ) {
      await delay(Math.min(POLL_MS, Math.ceil(left / MS)), undefined, { signal }).catch(() => {});
      for (const log of this.logs) log.drain();
      onProgress?.(Math.min(Math.max((now() - shared.origin) / duration, 0), 1));
    }
    shared.cut(now());
    for (const state of this.loopStates) state.control.stop();
    await Promise.all(this.targets.map((target) => runSerialized([target.tid], leaveDeadline(target))));

    const outcomes = await results;
    const tasks = (outcomes.slice(0, specs.length) as TaskRun[]).map((task, i) =>
      this.withSlices(task, this.logs[i]),
    );
    const stalls = outcomes[specs.length] as Interval[];
    return {
      duration: shared.duration,
      tasks,
      stalls,
      ...(shared.duration < duration && { interrupted: true }),
    };
  }

  private withSlices(task: TaskRun, log: SwitchLog | undefined): TaskRun {
    if (!log) return task;
    const slices = slicesOf(log.columnsFrom(this.shared.origin, this.shared.duration));
    if (log.lost > 0)
      this.warnings.push(
        `${log.lost} context-switch records of ${show(task.name)} were lost, so its slices have holes.`,
      );
    return { ...task, slices };
  }

  async close(): Promise<void> {
    for (const log of this.logs) log.close();
    for (const link of this.links) link.worker.terminate();
    await Promise.all(this.links.map((link) => link.releaseAndJoin()));
  }
}

/**
 * Runs each task on a real worker thread, all from a common start, and records what the kernel did. See
 * docs/measuring.md.
 *
 * @param tasks The tasks, each with its reservation. There may be 256.
 * @returns The same kind of record as `simulate` gives.
 * @throws {SchedError} If a task or an option is bad, or the kernel refuses a reservation.
 * @example
 * ```ts
 * import { measure } from 'sched-deadline';
 *
 * const tasks = [{ runtime: '2ms', period: '10ms' }];
 * const run = await measure(tasks, { duration: '2s', load: 4 });
 * console.log(run.tasks[0].missed);
 * ```
 */
export function measure(
  tasks: readonly Task[],
  options: MeasureOptions & { trace: true },
): Promise<TracedRun>;
export function measure(tasks: readonly Task[], options: MeasureOptions): Promise<Run>;
export async function measure(tasks: readonly Task[], options: MeasureOptions): Promise<Run> {
  const host = hostFacts();
  const config = readConfig(tasks, options, host.cpus);
  const measurement = new Measurement(config);
  // Threads can go to partitions one by one only from the root cgroup.
  const goBack = config.placement.cgroups ? visitCgroup(CGROUP_ROOT) : undefined;
  try {
    await measurement.prepare();
    const outcome = await measurement.run();
    const input = config.specs.map((spec) => taskOf(spec));
    const { warnings } = measurement;
    return {
      version: RUN_VERSION,
      source: 'kernel',
      cpus: config.placement.cpus,
      ...outcome,
      input,
      host,
      load: config.load,
      warnings,
    };
  } finally {
    await measurement.close().finally(goBack);
  }
}
