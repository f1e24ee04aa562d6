import { Releases } from './releases.js';
import { isLate, jobDeadlineOf, type Run, type TaskRun } from './run.js';
import { readTasks, tasksCheck } from './task.js';

/** The deadlines that a traced task missed. A trace has only finished jobs, so the others' come from the task's releases. */
export function missedDeadlines(run: Run, task: TaskRun): number[] {
  const { jobs = [] } = task;
  const deadline = jobDeadlineOf(task);
  const missed = jobs.filter((job) => isLate(job, task)).map((job) => job.release + deadline);
  const given = run.input?.[run.tasks.indexOf(task)];
  if (!given || !task.jobs || missed.length >= task.missed) return missed;
  const releases = Releases.of(readTasks(tasksCheck([given]))[0]);
  const last = jobs.at(-1);
  const oldestOwed = releases.before(run.duration) - 1 - releases.catchUp;
  let index = releases.choose(last ? last.index + 1 : 0, last?.finish ?? 0);
  for (
    ;
    missed.length < task.missed && releases.at(index) + deadline <= run.duration;
    index = Math.max(index + 1, oldestOwed)
  )
    missed.push(releases.at(index) + deadline);
  return missed;
}
