// The tasks of a run, as the model takes them. For a recording that includes what a `Task` cannot say.
import { Check } from '../../core/check.js';
import type { Params } from '../../core/params.js';
import { quantileOf } from '../../core/quantile.js';
import { deadlineOfJobs, type Run, type TaskRun } from '../../core/run.js';
import { type ResolvedTask, readTasks, tasksCheck } from '../../core/task.js';
import type { Action } from '../../core/work.js';

/** The steps of each job that slept on its way, by its index. The last run gets what is left of the job's cost. */
function scriptsOf(task: TaskRun, costs: readonly number[]): Map<number, Action[]> {
  const scripts = new Map<number, Action[]>();
  if (!task.sleeps?.length) return scripts;
  const { sleeps, jobs = [], slices = [] } = task;
  let [sleep, slice] = [0, 0];
  for (const { index, start, finish } of jobs) {
    const actions: Action[] = [];
    let left = costs[index];
    for (let from = start; sleeps[sleep]?.start < finish; from = sleeps[sleep++].end) {
      let time = 0;
      for (; slices[slice]?.end <= sleeps[sleep].start; slice++)
        time += Math.max(slices[slice].end - Math.max(slices[slice].start, from), 0);
      time = Math.min(time, left);
      left -= time;
      actions.push({ kind: 'run', time }, { kind: 'sleep', time: sleeps[sleep].end - sleeps[sleep].start });
    }
    if (actions.length > 0) scripts.set(index, [...actions, { kind: 'run', time: left }]);
  }
  return scripts;
}

/** The task at `position`, with its jobs as they came. */
export function specOf(run: Run, position: number, check = Check.of(run, 'run')): ResolvedTask {
  const task = run.tasks[position];
  const [spec] = readTasks(tasksCheck([run.input[position]], check));
  check.finish();
  const { costs } = spec.program;
  const scripts = costs && 'samples' in costs ? scriptsOf(task, costs.samples) : undefined;
  return { ...spec, jobDeadline: task.jobDeadline, ...(scripts?.size && { scripts }) };
}

/** For a thread whose timer counts from its last job: how long after that job's start, or finish, the next came due. */
function delayOf({ jobs = [], pacing }: TaskRun): number {
  const delays = jobs
    .slice(1)
    .map(({ release }, at) => release - jobs[at][pacing === 'pause' ? 'finish' : 'start']);
  const usual = quantileOf(delays, 0.5);
  const near = delays.filter((delay) => Math.abs(delay - usual) <= usual / 4);
  return near.reduce((sum, delay) => sum + delay, 0) / near.length;
}

/**
 * The same under another reservation, which the result takes. A timer that counts from its last job would then have
 * fired at other times, so the model keeps that timer, and not the recorded times.
 */
export function underReservation(
  spec: ResolvedTask,
  task: TaskRun,
): (params: Params & { reclaim: boolean }) => ResolvedTask {
  const countsFrom = task.pacing === 'interval' ? 'start' : task.pacing === 'pause' ? 'finish' : undefined;
  const delay = countsFrom && delayOf(task);
  const timer = delay
    ? { countsFrom, interval: delay, offset: spec.arrivals?.[0] ?? 0, arrivals: null, catchUp: true }
    : {};
  return (params) => {
    const jobDeadline =
      task.pacing === 'loop' ? (task.jobDeadline ?? task.deadline) : deadlineOfJobs(params, task.interval);
    return { ...spec, ...timer, ...params, jobDeadline } as ResolvedTask;
  };
}
