// Makes jobs of a thread's stretches. A thread that has fallen behind does not sleep between its jobs, so one stretch
// can hold several. How many follows from when jobs came due. Where each ended follows from what a job usually costs.
import { quantileOf } from '../../core/quantile.js';
import {
  JOB_CELLS,
  JOB_FINISH,
  JOB_PERIOD,
  JOB_RELEASE,
  JOB_SKIPPED,
  JOB_START,
} from '../../linux/sys/job-log.js';
import type { CpuCurve, Stretch } from './stretches.js';

/** A job that came due. One that was skipped has no start, and one that the recording ended in has no finish. */
export interface FoundJob {
  release: number;
  start: number;
  finish: number;
  /** The thread's CPU time at its start, and how much it used. */
  cpuBefore: number;
  cpu: number;
}

export interface FoundJobs {
  jobs: FoundJob[];
  /** How many followed another without a sleep, so that the time between the two is an estimate. */
  inferred: number;
}

const NONE = Number.NaN;

const skippedJob = (release: number): FoundJob => ({
  release,
  start: NONE,
  finish: NONE,
  cpuBefore: NONE,
  cpu: 0,
});

function jobOf({ start, end, cpuBefore, cpu, isWhole }: Stretch, release: number): FoundJob {
  return { release, start, finish: isWhole ? end : NONE, cpuBefore, cpu };
}

/** The jobs of one stretch, given the thread's CPU time at the start of each. */
function splitAt(stretch: Stretch, curve: CpuCurve, bounds: readonly number[]): FoundJob[] {
  const whole = jobOf(stretch, stretch.wake);
  return bounds.map((cpuBefore, at) => {
    const isLast = at === bounds.length - 1;
    const cpuAfter = isLast ? stretch.cpuBefore + stretch.cpu : bounds[at + 1];
    const start = at === 0 ? stretch.start : curve.timeOf(cpuBefore);
    const finish = isLast ? whole.finish : curve.timeOf(cpuAfter);
    return { release: stretch.wake, start, finish, cpuBefore, cpu: cpuAfter - cpuBefore };
  });
}

/** For a thread that follows no rhythm: each stretch is a job. */
export const jobsOfStretches = (stretches: readonly Stretch[]): FoundJobs => ({
  jobs: stretches.map((stretch) => jobOf(stretch, stretch.wake)),
  inferred: 0,
});

interface Costs {
  usual: number;
  least: number;
}

/** From the stretches that can hold only one job, or else from all. */
function costsOf(stretches: readonly Stretch[], isSingle: (stretch: Stretch, at: number) => boolean): Costs {
  const singles = stretches.filter((stretch, at) => stretch.isWhole && isSingle(stretch, at));
  const costs = (singles.length > 0 ? singles : stretches).map(({ cpu }) => cpu);
  return { usual: Math.round(quantileOf(costs, 0.5)), least: Math.round(quantileOf(costs, 0.05)) };
}

/** A wait may be an even share of two wake-ups' total, of which the stretch had none, or all. Its timer says which. */
function wakeNear(due: number, { wake, latestWake }: Stretch, tolerance: number): number {
  if (Math.abs(wake - due) <= tolerance) return wake;
  return Math.min(Math.max(due, wake - (latestWake - wake)), latestWake);
}

/**
 * For a timer that counts from the start of its last call. A job follows another at once only if that one took a
 * whole period. So usual jobs are taken off the end of a long stretch, for as long as that is true of them.
 */
export function jobsOfInterval(
  stretches: readonly Stretch[],
  curve: CpuCurve,
  period: number,
  tolerance: number,
): FoundJobs {
  const { usual } = costsOf(stretches, ({ start, end }) => end - start < period);
  const jobs: FoundJob[] = [];
  for (const stretch of stretches) {
    const bounds: number[] = [];
    for (
      let cpu = stretch.cpuBefore + stretch.cpu - usual;
      cpu - stretch.cpuBefore > usual / 2;
      cpu -= usual
    ) {
      const start = curve.timeOf(cpu);
      const isLate = bounds.length === 0 || curve.timeOf(cpu + usual) - start >= 0.9 * period;
      if (!isLate || start - stretch.start < 0.9 * period) break;
      bounds.push(cpu);
    }
    for (const [at, job] of splitAt(stretch, curve, [stretch.cpuBefore, ...bounds.reverse()]).entries()) {
      const last = jobs.at(-1);
      if (last) {
        const due = Math.round(last.start + period);
        job.release = at > 0 ? Math.min(due, job.start) : wakeNear(due, stretch, tolerance);
      }
      jobs.push(job);
    }
  }
  return { jobs, inferred: jobs.length - stretches.length };
}

/** For each stretch, the releases that it answers: from `first` up to `end`. */
function shareOut(stretches: readonly Stretch[], curve: CpuCurve, releases: Float64Array, leastCost: number) {
  let next = 0;
  return stretches.map((stretch) => {
    const first = next;
    // A timer can be late. So a job that is due just before a sleep may be the next stretch's.
    const lastStart = stretch.cpuBefore + stretch.cpu - (stretch.isWhole ? leastCost / 2 : 0);
    const isAnswered = (release: number): boolean =>
      release <= stretch.start || (release < stretch.end && curve.at(release) <= lastStart);
    while (next < releases.length && isAnswered(releases[next])) next++;
    return { first, end: next };
  });
}

/** Where `count` jobs begin. All but the first cost `usual`, as far as that lets none start before it is due. */
function boundsOf(stretch: Stretch, curve: CpuCurve, due: Float64Array, usual: number): number[] {
  const count = due.length;
  const cost = Math.min(usual, Math.floor(stretch.cpu / count));
  const cpuAfter = stretch.cpuBefore + stretch.cpu;
  return Array.from(due, (release, at) =>
    at === 0 ? stretch.cpuBefore : Math.max(cpuAfter - (count - at) * cost, curve.at(release)),
  );
}

/**
 * For a thread whose jobs come due at known times: on a schedule, or as another thread finishes its own. A wake-up
 * within `tolerance` of such a time is taken as the job's true release.
 */
export function jobsOfReleases(
  stretches: readonly Stretch[],
  curve: CpuCurve,
  releases: Float64Array,
  tolerance: number,
): FoundJobs {
  const roughly = shareOut(stretches, curve, releases, 0);
  const { usual, least } = costsOf(stretches, (_, at) => roughly[at].end - roughly[at].first === 1);
  const shares = shareOut(stretches, curve, releases, least);
  const jobs: FoundJob[] = [];
  let inferred = 0;
  for (const [at, stretch] of stretches.entries()) {
    const { first, end } = shares[at];
    const last = jobs.at(-1);
    if (first === end) {
      // The thread has slept in the middle of a job.
      if (!last || !(last.finish > 0)) continue;
      last.finish = stretch.isWhole ? stretch.end : NONE;
      last.cpu = stretch.cpuBefore + stretch.cpu - last.cpuBefore;
      continue;
    }
    // It may have had no time for them all. In a stretch that has no end, any number may still be to come.
    const most = stretch.isWhole ? Math.floor(stretch.cpu / least + 0.3) : Math.ceil(stretch.cpu / usual);
    const count = Math.min(Math.max(most, 1), end - first);
    const answersAll = count === end - first || !stretch.isWhole;
    const due = answersAll ? releases.subarray(first, first + count) : releases.subarray(end - count, end);
    const found = splitAt(stretch, curve, boundsOf(stretch, curve, due, usual));
    inferred += count - 1;
    let next = first;
    for (const [position, job] of found.entries()) {
      // A thread that skips takes the newest job. Those that came while it slept were never its own.
      const mayPass = (): boolean =>
        !answersAll && next < end - count + position && releases[next + 1] <= job.start;
      for (; mayPass(); next++) {
        if (releases[next] >= stretch.wake - tolerance) jobs.push(skippedJob(releases[next]));
      }
      const release = Math.min(releases[next++], job.start);
      job.release = position === 0 && Math.abs(stretch.wake - release) <= tolerance ? stretch.wake : release;
      jobs.push(job);
    }
    for (; next < end; next++) {
      const release = releases[next];
      jobs.push(
        stretch.isWhole ? skippedJob(release) : { ...skippedJob(release), start: Number.POSITIVE_INFINITY },
      );
    }
  }
  return { jobs, inferred };
}

/** For the loops of this package, which say when each job was due, began and ended. */
export function jobsOfLoops(cells: Float64Array, curve: CpuCurve, duration: number): FoundJobs {
  const jobs: FoundJob[] = [];
  for (let at = 0; at < cells.length; at += JOB_CELLS) {
    const [release, start, finish] = [JOB_RELEASE, JOB_START, JOB_FINISH].map((cell) =>
      Math.round(cells[at + cell]),
    );
    if (release < 0 || release >= duration) continue;
    for (let before = cells[at + JOB_SKIPPED]; before > 0; before--) {
      const due = Math.round(release - before * cells[at + JOB_PERIOD]);
      if (due >= 0) jobs.push(skippedJob(due));
    }
    const cpuBefore = curve.at(start);
    jobs.push({
      release,
      start,
      finish: finish <= duration ? finish : NONE,
      cpuBefore,
      cpu: curve.at(finish) - cpuBefore,
    });
  }
  // A thread can have several tickers.
  return { jobs: jobs.sort((a, b) => a.release - b.release), inferred: 0 };
}
