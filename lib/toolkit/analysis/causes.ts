// Why a measured job missed its deadline: whatever took up most of its time.

import { groupByDomain, isPinned, type TaskGroup } from '../../core/affinity.js';
import {
  type Interval,
  isLate,
  isRecording,
  type JobRecord,
  jobDeadlineOf,
  type Run,
  type TaskRun,
  throttledSpans,
} from '../../core/run.js';
import { coveredBy, overlap } from './spans.js';

/**
 * Why a job missed its deadline.
 *
 * - `overrun`: it needed more than its runtime or its deadline allows.
 * - `interference`: other threads had the CPUs.
 * - `late-wake-up`: it started late, although a CPU was free.
 * - `stall`: the machine itself stopped.
 */
export type Cause = 'overrun' | 'interference' | 'late-wake-up' | 'stall';

/** A job that missed its deadline. */
export interface ExplainedMiss {
  /** The job's number. */
  index: number;
  /** When it was due to start, in nanoseconds from the run's start. */
  release: number;
  /** How long after its deadline it ended. */
  lateness: number;
  /** What took up most of its time. */
  cause: Cause;
}

function sleeps({ events = [] }: TaskRun): Interval[] {
  return events.flatMap((event, at) =>
    event.type === 'sleep' && events[at + 1]?.type === 'wake'
      ? { start: event.time, end: events[at + 1].time }
      : [],
  );
}

/** Returns the function that explains the misses of one of `run`'s tasks. */
export function missExplainer(run: Run): (task: TaskRun) => ExplainedMiss[] {
  const everyTask = { cpus: [...Array(run.cpus).keys()], members: [...run.tasks.keys()] };
  const groups = isPinned(run.input ?? []) ? groupByDomain(run.input, run.cpus) : [everyTask];
  /** When all the CPUs of a root domain were running tasks. */
  const saturated = new Map<TaskGroup, Interval[]>();

  return (task) => {
    if (!task.jobs?.some((job) => isLate(job, task))) return [];
    const group = groups.find(({ members }) => members.includes(run.tasks.indexOf(task))) ?? everyTask;
    const busy =
      saturated.get(group) ??
      coveredBy(
        group.members.flatMap((position) => run.tasks[position]?.slices ?? []),
        group.cpus.length,
      );
    saturated.set(group, busy);
    const throttled = throttledSpans(task, run.duration);
    const asleep = sleeps(task);
    const reserved = task.policy === 'SCHED_DEADLINE';
    const outranked = task.policy === 'SCHED_OTHER' && (isRecording(run) || (run.load ?? 0) > 0);
    const deadline = jobDeadlineOf(task);

    const causeOf = (job: JobRecord, previous: JobRecord | undefined, inherited: Cause): Cause => {
      const { release, start, finish, cpuTime } = job;
      const lateness = finish - release - deadline;
      if (overlap(run.stalls ?? [], release, finish) >= lateness / 2) return 'stall';
      if (cpuTime > (reserved ? task.runtime : deadline)) return 'overrun';

      const ready = Math.max(release, previous?.finish ?? 0);
      const crowded = outranked ? start - ready : overlap(busy, ready, start);
      const own = overlap(throttled, start, finish) + overlap(asleep, start, finish);
      const onCpu = task.slices ? overlap(task.slices, start, finish) : cpuTime;
      // A job that used up its budget leaves the next one throttled before it can start.
      const held = reserved && (previous?.cpuTime ?? 0) > task.runtime ? start - ready : 0;
      const shares: [Cause, number][] = [
        [inherited, ready - release],
        ['overrun', own + held],
        ['interference', crowded + finish - start - onCpu - own],
        ['late-wake-up', start - ready - crowded - held],
        // On a CPU, and yet given no CPU time: a hypervisor had taken that CPU away.
        ['stall', onCpu - cpuTime],
      ];
      return shares.reduce((most, share) => (share[1] > most[1] ? share : most))[0];
    };

    const misses: ExplainedMiss[] = [];
    for (const [at, job] of task.jobs.entries()) {
      if (!isLate(job, task)) continue;
      const cause = causeOf(job, task.jobs[at - 1], misses.at(-1)?.cause ?? 'overrun');
      misses.push({
        index: job.index,
        release: job.release,
        lateness: job.finish - job.release - deadline,
        cause,
      });
    }
    return misses;
  };
}
