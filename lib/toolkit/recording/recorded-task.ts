// Makes one task of a run from what was seen of a thread.
import { MS, US } from '../../core/duration.js';
import { defineLazy } from '../../core/lazy.js';
import { MIN_RUNTIME } from '../../core/params.js';
import { quantileOf } from '../../core/quantile.js';
import { deadlineOfJobs, type Interval, type JobRecord, type RecordedTask } from '../../core/run.js';
import { Tally } from '../../core/tally.js';
import type { Task } from '../../core/task.js';
import { Policy, policyName } from '../../linux/sys/syscalls.js';
import { slicesOf } from '../measure/switches.js';
import { findEvents } from './budgets.js';
import type { Scheduling, ThreadCapture } from './capture.js';
import type { ThreadJobs } from './find-jobs.js';
import type { FoundJob } from './jobs.js';
import { Packed } from './packed.js';

/** The period of the task that stands for a thread which has none. */
const STAND_IN_PERIOD = 10 * MS;

/** What the thread had for the longest time, and for which part of the time that it was watched. */
export function usualScheduling({ scheduling, watched }: ThreadCapture): { usual: Scheduling; part: number } {
  const lengths = scheduling.map(({ time }, at) => (scheduling[at + 1]?.time ?? watched.end) - time);
  function longestBy(positions: readonly number[], keyOf: (it: Scheduling) => unknown): number[] {
    const groups = new Map<unknown, number[]>();
    for (const at of positions)
      groups.set(keyOf(scheduling[at]), [...(groups.get(keyOf(scheduling[at])) ?? []), at]);
    return [...groups.values()].reduce((longest, group) =>
      timeIn(group) > timeIn(longest) ? group : longest,
    );
  }
  const timeIn = (positions: readonly number[]): number =>
    positions.reduce((sum, at) => sum + lengths[at], 0);
  // By policy first: the supervisor gives a thread many runtimes, each for a short time.
  const inPolicy = longestBy([...scheduling.keys()], ({ policy }) => policy);
  const alike = longestBy(inPolicy, ({ runtime, deadline, period, reclaim }) =>
    [runtime, deadline, period, reclaim].join(),
  );
  return { usual: scheduling[alike[0]], part: timeIn(alike) / timeIn([...scheduling.keys()]) || 1 };
}

/** A round number if it is that close to one. Otherwise it is rounded down, since a longer period would hold the thread back. */
function roundInterval(interval: number): number {
  const round = Number(interval.toPrecision(2));
  return Math.abs(round - interval) < 3e-4 * interval ? round : Math.max(Math.floor(interval / US) * US, US);
}

/** What the kernel charges a thread for each wake-up or switch, beyond the time between its records. */
function overheadPerSlice({ readings, holes }: ThreadCapture, { activity: { curve } }: ThreadJobs): number {
  const { times, cpuTimes } = readings;
  const { starts } = curve.slices;
  const first = times.findIndex((time) => time >= 0);
  const last = cpuTimes.findLastIndex(
    (time, at) => time > 0 && times[at] <= curve.slices.ends[starts.length - 1],
  );
  const slices = starts.reduce(
    (count, start) => count + Number(start > times[first] && start <= times[last]),
    0,
  );
  const unseen = cpuTimes[last] - cpuTimes[first] - (curve.at(times[last]) - curve.at(times[first]));
  // A reading of a running thread is up to a tick old, so it takes many slices to tell.
  return holes.length === 0 && slices >= 100 ? Math.min(Math.max(unseen / slices, 0), 100 * US) : 0;
}

/** For the model. Each job is charged all that the thread used since the last, which is what its budget pays for. */
function costsOf(thread: ThreadCapture, found: ThreadJobs): number[] {
  const { starts } = found.activity.curve.slices;
  const overhead = overheadPerSlice(thread, found);
  const usual =
    Math.round(
      quantileOf(
        found.jobs.flatMap(({ finish, cpu }) => (finish >= 0 ? cpu : [])),
        0.5,
      ),
    ) || 0;
  let cpuSoFar = found.jobs.find(({ cpuBefore }) => cpuBefore >= 0)?.cpuBefore ?? 0;
  let slice = 0;
  return found.jobs.map(({ start, finish, cpuBefore, cpu }) => {
    if (!(finish >= 0)) return Math.max(cpu, usual);
    while (starts[slice + 1] <= start && cpuSoFar === cpuBefore) slice++;
    const firstSlice = slice;
    while (starts[slice] < finish) slice++;
    // What it used long before, as on starting up, is no part of this job.
    const between = Math.min(Math.max(cpuBefore - cpuSoFar, 0), usual);
    cpuSoFar = Math.max(cpuBefore + cpu, cpuSoFar);
    return Math.round(cpu + between + overhead * Math.min(slice - firstSlice, 4));
  });
}

const isFinished = ({ finish }: { finish: number }): boolean => !Number.isNaN(finish);

/** The times for which the thread slept in the middle of a job. */
function sleepsWithin({ jobs: all, activity: { stretches } }: ThreadJobs): Interval[] {
  const jobs = all.filter(isFinished);
  const sleeps: Interval[] = [];
  for (let at = 1, job = 0; at < stretches.length; at++) {
    const sleep = { start: stretches[at - 1].end, end: stretches[at].wake };
    while (jobs[job]?.finish <= sleep.start) job++;
    if (jobs[job]?.start < sleep.start && sleep.end > sleep.start && stretches[at - 1].isWhole)
      sleeps.push(sleep);
  }
  return sleeps;
}

function tallyOf(found: readonly FoundJob[], deadline: number, duration: number) {
  const tally = new Tally();
  let unfinished = 0;
  let overdue = 0;
  for (const { release, start, finish } of found) {
    if (Number.isNaN(start)) {
      tally.skip(1);
    } else if (Number.isNaN(finish)) {
      unfinished++;
      overdue += Number(release + deadline <= duration);
    } else {
      tally.waited(start - release);
      tally.finished(finish - release, deadline);
    }
  }
  const stats = tally.stats();
  return { ...stats, released: stats.released + unfinished, missed: stats.missed + overdue };
}

function jobRecordsOf({ columns }: Packed<'release' | 'start' | 'finish' | 'cpu'>): JobRecord[] {
  return Array.from(columns.release, (release, index) => ({
    index,
    release,
    start: columns.start[index],
    finish: columns.finish[index],
    cpuTime: columns.cpu[index],
  })).filter(isFinished);
}

export interface Recorded {
  task: RecordedTask;
  /** The same jobs, as `simulate` takes them. */
  input: Task;
}

export function recordedTask(
  name: string,
  thread: ThreadCapture,
  found: ThreadJobs,
  duration: number,
): Recorded {
  const { usual } = usualScheduling(thread);
  const { pacing, activity } = found;
  const isReserved = usual.policy === Policy.DEADLINE;
  const interval = found.interval && roundInterval(found.interval);
  const params = isReserved
    ? { runtime: usual.runtime, deadline: usual.deadline, period: usual.period }
    : { runtime: 0, deadline: interval ?? 0, period: interval ?? 0 };
  const jobDeadline = found.deadline ?? deadlineOfJobs(params, interval);
  const judgedBy = pacing === 'endless' || jobDeadline === 0 ? Number.POSITIVE_INFINITY : jobDeadline;
  // Where records were lost, nothing is known of the job that was under way.
  const isCut = ({ start, finish }: FoundJob): boolean =>
    Number.isNaN(finish) && thread.holes.some((hole) => start <= hole.start);
  found.jobs = found.jobs.filter((job) => !isCut(job));
  const stats = tallyOf(found.jobs, judgedBy, Math.min(duration, thread.watched.end));
  const sleeps = sleepsWithin(found);
  const task: RecordedTask = {
    name,
    tid: thread.tid,
    policy: policyName(usual.policy),
    ...params,
    ...(jobDeadline !== params.deadline && { jobDeadline }),
    pacing,
    ...(interval && { interval }),
    cpuShare: activity.curve.total / duration,
    ...stats,
    jobs: [],
    slices: [],
    ...(sleeps.length > 0 && { sleeps }),
    ...(isReserved && { events: findEvents(thread.readings, activity.curve, params, duration) }),
  };
  // These are bound, since a closure would keep all that this function holds.
  defineLazy(
    task,
    'jobs',
    jobRecordsOf.bind(null, new Packed(found.jobs, ['release', 'start', 'finish', 'cpu'])),
  );
  defineLazy(task, 'slices', slicesOf.bind(null, thread.slices));

  const period = params.period || STAND_IN_PERIOD;
  const standIn = {
    runtime: Math.max(Math.min(Math.ceil(period / 2), period), Math.min(MIN_RUNTIME, period)),
    period,
  };
  let latest = 0;
  const work =
    pacing === 'endless'
      ? { work: 'forever' as const, offset: found.jobs[0]?.release ?? 0 }
      : {
          work: { samples: found.jobs.length > 0 ? costsOf(thread, found) : [0] },
          arrivals: found.jobs.map(({ release }) => {
            latest = Math.max(latest, release);
            return latest;
          }),
          catchUp: stats.skipped <= 0.2 * found.inferred && (pacing !== 'loop' || stats.skipped === 0),
        };
  const input = {
    name,
    ...(isReserved ? params : standIn),
    ...work,
    ...(usual.reclaim && { reclaim: true }),
  };
  return { task, input };
}
