// Decides what makes each recorded thread's jobs come due, and has jobs.ts find them by that.
import { MS } from '../../core/duration.js';
import { quantileOf } from '../../core/quantile.js';
import type { Pacing } from '../../core/run.js';
import { JOB_CELLS, JOB_DEADLINE, JOB_PERIOD } from '../../linux/sys/job-log.js';
import type { ThreadCapture } from './capture.js';
import { type FoundJobs, jobsOfInterval, jobsOfLoops, jobsOfReleases, jobsOfStretches } from './jobs.js';
import { findRhythm, type Rhythm, toleranceOf } from './rhythm.js';
import { type Activity, findActivity, joinStretches, SHORT_SLEEP, type Stretch } from './stretches.js';
import { findWakers, HAND_OVER, handOverOf, outlineOf } from './wakers.js';

export interface ThreadJobs extends FoundJobs {
  activity: Activity;
  pacing: Pacing;
  /** The usual time between two jobs, if there is one. */
  interval?: number;
  /** For a loop, the deadline that it was given. */
  deadline?: number;
  /** For `woken`: the position of the thread that wakes it. */
  wokenBy?: number;
}

type Seen = Pick<ThreadCapture, 'slices' | 'readings' | 'loopJobs' | 'watched'>;

/** A thread that had used less CPU time than this when it was first seen was still starting. */
const NEW_THREAD = 5 * MS;

/** A runtime's housekeeping wakes a thread at odd moments, for very little. So does a timer that fires early. */
function withoutStrays(stretches: readonly Stretch[]): Stretch[] {
  const costs = Float64Array.from(stretches, ({ cpu }) => cpu).sort();
  let left = 0.1 * costs.reduce((sum, cost) => sum + cost, 0);
  // The cheapest that matters: those below it have a tenth of the CPU time between them.
  const cheapest = costs.find((cost) => {
    left -= cost;
    return left < 0;
  });
  return stretches.filter(({ cpu, isWhole }) => cpu >= (cheapest ?? 0) / 8 || !isWhole);
}

/** What a thread does as it starts up, and as it shuts down, is no job of its rhythm. */
function withoutEnds({ watched, readings }: Seen, stretches: Stretch[], duration: number): Stretch[] {
  const isNew = watched.start > 0 || readings.cpuTimes[0] < NEW_THREAD;
  const hasExited =
    watched.end < duration || (stretches.at(-1)?.end === duration && stretches.at(-1)?.isWhole);
  const gapAfter = (at: number): number => stretches[at + 1]?.wake - stretches[at]?.wake;
  const usual = isNew
    ? quantileOf(
        stretches.slice(1).map((_, at) => gapAfter(at)),
        0.5,
      )
    : 0;
  const isSteady = (at: number): boolean =>
    [at, at + 1].every((it) => Math.abs(gapAfter(it) - usual) < usual / 2);
  const first = isNew ? stretches.findIndex((_, at) => isSteady(at)) : 0;
  return stretches.slice(Math.max(first, 0), hasExited && stretches.length > 1 ? -1 : undefined);
}

interface Candidate {
  activity: Activity;
  /** Those that may be jobs. */
  stretches: Stretch[];
  rhythm: Rhythm | null;
}

function examine(thread: Seen, duration: number): Candidate {
  const activity = findActivity(thread);
  const stretches = withoutEnds(
    thread,
    joinStretches(withoutStrays(activity.stretches), SHORT_SLEEP),
    duration,
  );
  const rhythm = findRhythm(stretches);
  if (rhythm || stretches.length < 2) return { activity, stretches, rhythm };
  // It may sleep in the middle of each job. The sleep between two jobs is then the longest.
  const sleeps = stretches.slice(1).map(({ start }, at) => start - stretches[at].end);
  const longer = joinStretches(stretches, 0.7 * quantileOf(sleeps, 0.9));
  const longerRhythm = longer.length < 0.6 * stretches.length ? findRhythm(longer) : null;
  // Leaving out the shorter sleeps makes the rest alike, whatever the thread does.
  const isFound = longerRhythm && longerRhythm.pacing !== 'pause';
  return isFound ? { activity, stretches: longer, rhythm: longerRhythm } : { activity, stretches, rhythm };
}

function scheduleOf(
  { period, phase }: { period: number; phase: number },
  stretches: readonly Stretch[],
): Float64Array {
  const first = Math.floor((stretches[0].wake + toleranceOf(period) - phase) / period);
  const count = Math.ceil((stretches[stretches.length - 1].end - phase) / period) - first;
  const releases = Float64Array.from({ length: count }, (_, at) => Math.round(phase + (first + at) * period));
  return releases.subarray(releases[0] < 0 ? 1 : 0);
}

function byLoops({ loopJobs }: Seen, { activity }: Candidate, duration: number): ThreadJobs {
  const leastOf = (cell: number): number =>
    loopJobs.reduce(
      (least, value, at) => (at % JOB_CELLS === cell ? Math.min(least, value) : least),
      Number.POSITIVE_INFINITY,
    );
  const found = jobsOfLoops(loopJobs, activity.curve, duration);
  return {
    ...found,
    activity,
    pacing: 'loop',
    interval: leastOf(JOB_PERIOD),
    deadline: leastOf(JOB_DEADLINE),
  };
}

function byItself({ activity, stretches, rhythm }: Candidate): ThreadJobs {
  const { curve } = activity;
  if (!rhythm) {
    const all = joinStretches(activity.stretches, SHORT_SLEEP);
    const last = all[all.length - 1];
    const neverSleeps =
      !last.isWhole && last.cpu > curve.total / 2 && last.end - last.start > 100 * SHORT_SLEEP;
    return {
      ...jobsOfStretches(neverSleeps ? [last] : all),
      activity,
      pacing: neverSleeps ? 'endless' : 'irregular',
    };
  }
  const { pacing, period } = rhythm;
  const found =
    rhythm.pacing === 'schedule'
      ? jobsOfReleases(stretches, curve, scheduleOf(rhythm, stretches), toleranceOf(period))
      : pacing === 'interval'
        ? jobsOfInterval(stretches, curve, period, toleranceOf(period))
        : jobsOfStretches(stretches);
  return { ...found, activity, pacing, interval: period };
}

/** A thread's wake-ups, and for up to `count` jobs in all, a second one in each stretch that costs about two. */
function ownReleases(stretches: readonly Stretch[], count: number): Float64Array {
  const usual = quantileOf(
    stretches.map(({ cpu }) => cpu),
    0.5,
  );
  const doubles = stretches
    .filter(({ cpu }) => Math.abs(cpu / usual - 2) < 0.25)
    .slice(0, Math.max(count - stretches.length, 0));
  return Float64Array.from([
    ...stretches.map(({ wake }) => wake),
    ...doubles.map(({ start }) => start),
  ]).sort();
}

function byWaker({ activity, stretches }: Candidate, waker: ThreadJobs, wokenBy: number): ThreadJobs {
  const finished = waker.jobs.filter(({ finish }) => finish >= 0);
  const releases = Float64Array.from(finished, (job) => handOverOf(waker.activity.curve, job)).sort();
  const [byHandOvers, byWakeUps] = [releases, ownReleases(stretches, releases.length)].map((due) =>
    jobsOfReleases(stretches, activity.curve, due, 2 * HAND_OVER),
  );
  // Each hand-over is one job. Their times are estimates, above all where the waker's jobs ran together.
  const errorOf = ({ jobs }: FoundJobs): number => Math.abs(jobs.length - releases.length);
  const found = errorOf(byWakeUps) < errorOf(byHandOvers) + waker.inferred / 2 ? byWakeUps : byHandOvers;
  return { ...found, activity, pacing: 'woken', interval: waker.interval, wokenBy };
}

/** Gives the jobs of the thread at a position, on request, since those of all take much memory. Each must have run. */
export function jobFinder(threads: readonly Seen[], duration: number): (at: number) => ThreadJobs {
  const outlines = threads.map((thread) => {
    const { activity, stretches } = examine(thread, duration);
    return outlineOf(activity.curve, stretches);
  });
  const wakers = findWakers(outlines, duration);
  return function jobsOf(at: number): ThreadJobs {
    const candidate = examine(threads[at], duration);
    if (threads[at].loopJobs.length > 0) return byLoops(threads[at], candidate, duration);
    return wakers[at] < 0 ? byItself(candidate) : byWaker(candidate, jobsOf(wakers[at]), wakers[at]);
  };
}
