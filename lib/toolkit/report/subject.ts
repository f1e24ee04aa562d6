import { isFields } from '../../core/check.js';
import { formatDuration } from '../../core/duration.js';
import { badInput } from '../../core/errors.js';
import { type Interval, isRecording, RUN_VERSION, type Run, type TaskRun } from '../../core/run.js';
import { plural } from '../../core/text.js';
import type { Analysis } from '../analysis/analyze.js';
import type { Comparison } from '../analysis/compare.js';

/** What a report is about: one run or several of the same tasks. A loop's `TaskRun` counts as a run of one task. */
export type Runs = Run | TaskRun | readonly (Run | TaskRun)[];

export interface ReportOptions {
  /** From `compare`, for the verdict and the causes of misses. */
  comparison?: Comparison;
  /** From `analyze`. The page then leads with its verdict, since one schedule without a miss proves nothing. */
  analysis?: Analysis;
}

/** A loop's result says neither how long it ran nor on how many CPUs, so those follow from its jobs. */
function runOfOne(task: TaskRun): Run {
  const duration = Math.max(task.released * task.period, task.jobs?.at(-1)?.finish ?? 0, 1);
  const warnings = task.fallback ? [task.fallback.message] : [];
  return { version: RUN_VERSION, source: 'kernel', cpus: 1, duration, tasks: [task], input: [], warnings };
}

export function listRuns(runs: Runs): readonly Run[] {
  const list = (Array.isArray(runs) ? runs : [runs]).map((run: unknown) =>
    isFields(run) && isFields(run.response) ? runOfOne(run as unknown as TaskRun) : run,
  );
  if (list.length > 0 && list.every((run) => isFields(run) && Array.isArray(run.tasks))) return list as Run[];
  throw badInput(
    "A report needs a run from simulate, measure or record, a loop's result, or a list of them.",
  );
}

const POLICY_LABELS = new Map([
  ['SCHED_DEADLINE', 'kernel'],
  ['SCHED_OTHER', 'ordinary'],
  ['SCHED_FIFO', 'fifo'],
  ['SCHED_RR', 'rr'],
]);

export interface Lane {
  label: string;
  run: Run;
  task: TaskRun;
  affinity?: readonly number[];
}

/** When a task was at work. A loop's trace has no slices, so there each job stands for its own. */
export const workingSpans = ({ slices, jobs = [] }: TaskRun): readonly (Interval & { cpu?: number })[] =>
  slices ?? jobs.map(({ start, finish }) => ({ start, end: finish }));

/** The longest period among the tasks that do most of the work. It sets how much of a schedule is first shown. */
export function longestPeriod(runs: readonly Run[]): number {
  const tasks = runs.flatMap((run) => {
    const least = isRecording(run) ? run.tasks[0].cpuShare / 20 : 0;
    return run.tasks.filter(({ cpuShare }) => cpuShare >= least);
  });
  return Math.max(...tasks.map(({ interval, period }) => interval ?? period)) || runs[0].duration / 100;
}

/** Each task, with its record in each run. Tasks match by name, and in order where names repeat. */
export function byTask(runs: readonly Run[]): { name: string; lanes: Lane[] }[] {
  const groups = new Map<string, { name: string; lanes: Lane[] }>();
  for (const run of runs) {
    const seen = new Map<string, number>();
    for (const [position, task] of run.tasks.entries()) {
      seen.set(task.name, (seen.get(task.name) ?? 0) + 1);
      const key = `${seen.get(task.name)} ${task.name}`;
      const group = groups.get(key) ?? { name: task.name, lanes: [] };
      const label = run.source === 'model' ? 'model' : (POLICY_LABELS.get(task.policy) ?? task.policy);
      group.lanes.push({ label, run, task, affinity: run.input?.[position]?.affinity });
      groups.set(key, group);
    }
  }
  return [...groups.values()];
}

export function describeRun(run: Run): string {
  if (run.input?.length === 0)
    return `Loop: about ${formatDuration(run.duration)} under ${run.tasks[0].policy}.`;
  const size = `${formatDuration(run.duration)}${run.interrupted ? ' (interrupted)' : ''} on ${plural(run.cpus, 'CPU')}`;
  if (run.source === 'model')
    return `Model: ${size}, ${run.rules} rules, ${run.tick ? `${formatDuration(run.tick)} tick` : 'exact enforcement'}.`;
  const host = run.host ? `, Linux ${run.host.kernel} on ${run.host.arch}, Node ${run.host.node}` : '';
  if (isRecording(run)) return `Recorded: ${size}${host}.`;
  return `Measured: ${size}, ${run.load ? `against ${plural(run.load, 'busy thread')}` : 'no added load'}${host}.`;
}
