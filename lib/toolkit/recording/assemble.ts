// Makes a run of a capture, and says what the capture did not show.
import { formatDuration, US } from '../../core/duration.js';
import { SchedError } from '../../core/errors.js';
import { describeParams } from '../../core/params.js';
import { quantileOf } from '../../core/quantile.js';
import {
  type Pacing,
  RECORDING_VERSION,
  type RecordedTask,
  type Recording,
  type Uncertain,
} from '../../core/run.js';
import { percent, plural, show, showList } from '../../core/text.js';
import { Ending } from '../measure/switches.js';
import type { Capture, ThreadCapture } from './capture.js';
import { jobFinder, type ThreadJobs } from './find-jobs.js';
import { MAX_SLICES } from './limits.js';
import { nameThreads } from './names.js';
import { recordedTask, usualScheduling } from './recorded-task.js';
import { toleranceOf } from './rhythm.js';

/** A doubt that is smaller than these changes no figure to speak of. */
const LEAST_GUESSED_WAIT = 250 * US;
const LEAST_INFERRED = 0.02;
const LEAST_CHANGED = 0.05;
/** The figures of a thread that uses less of a CPU are marked, but get no sentence of their own. */
const WORTH_A_SENTENCE = 0.005;

const waitAfterPreemptions = ({ slices: { starts, ends, endings } }: ThreadCapture): number =>
  starts.reduce(
    (sum, start, at) => sum + (endings[at - 1] === Ending.preempted ? start - ends[at - 1] : 0),
    0,
  );

/** With any other pacing, a thread's jobs are found from its own wake-ups. */
const NOT_BY_WAKE_UPS: readonly Pacing[] = ['loop', 'endless', 'woken'];

/** Whether what looks like one job may be several. A rhythm says how many only if some jobs ran undisturbed. */
function isStarved(thread: ThreadCapture, { pacing, jobs, activity }: ThreadJobs): boolean {
  if (NOT_BY_WAKE_UPS.includes(pacing) || waitAfterPreemptions(thread) <= activity.curve.total) return false;
  if (pacing === 'irregular') return true;
  const slowdowns = jobs.flatMap(({ start, finish, cpu }) => (finish > start ? (finish - start) / cpu : []));
  return quantileOf(slowdowns, 0.25) > 2;
}

function restsOnGuessedWaits(
  { pacing, interval = 0, activity: { guessedWait } }: ThreadJobs,
  jobs: number,
): boolean {
  if (NOT_BY_WAKE_UPS.includes(pacing)) return false;
  if (pacing !== 'schedule') return guessedWait > LEAST_GUESSED_WAIT * jobs;
  // A schedule gives the releases, unless the waits were long enough to have made it up.
  return Number.isFinite(guessedWait) && guessedWait > toleranceOf(interval) * jobs;
}

function doubtsOn(task: RecordedTask, thread: ThreadCapture, found: ThreadJobs): [Uncertain, string][] {
  const doubts: [Uncertain, string][] = [];
  const name = show(task.name);
  const lostTime = thread.holes.reduce((sum, { start, end }) => sum + end - start, 0);
  if (thread.holes.length > 0) {
    const text = `Records of ${name} were lost for ${formatDuration(lostTime)}, because the recorder fell behind. Its jobs and its CPU time leave that time out.`;
    doubts.push(['jobs', text], ['cpuShare', text]);
  }
  if (found.pacing === 'endless')
    doubts.push([
      'jobs',
      `${name} did not sleep, so its jobs cannot be told apart. It may need more CPU time than it got. If so, record it on a quieter machine, or with an ample reservation.`,
    ]);
  if (isStarved(thread, found))
    doubts.push([
      'jobs',
      `${name} waited for a CPU for longer than it ran, so many of its jobs may have run together. Record it on a quieter machine, or with an ample reservation.`,
    ]);
  if (found.inferred > LEAST_INFERRED * task.released)
    doubts.push([
      'response',
      `${found.inferred} jobs of ${name} followed another without a sleep. They are counted from when they came due, and the times at which they began and ended are estimates.`,
    ]);
  const { guessedWait } = found.activity;
  if (restsOnGuessedWaits(found, task.released)) {
    const wait = Number.isFinite(guessedWait)
      ? `${name} waited ${formatDuration(guessedWait)} for a CPU after wake-ups, and which job waited for how long is unknown. Its response times share that out evenly.`
      : `How long ${name} waited for a CPU after waking is unknown, so its response times count from when it first ran.`;
    doubts.push(['response', wait]);
  }
  const { part } = usualScheduling(thread);
  if (part < 1 - LEAST_CHANGED) {
    const shown = task.runtime > 0 ? describeParams(task) : task.policy;
    const changes = plural(thread.scheduling.length - 1, 'time');
    doubts.push([
      'reservation',
      `The scheduling of ${name} changed ${changes}, as it does under the supervisor. It is shown with ${shown}, which it had for ${percent(part)} of the time.`,
    ]);
  }
  return doubts;
}

function warningsOn({ endedBy, duration, tooShort, refused, children }: Capture): string[] {
  const warnings = [];
  if (endedBy === 'limit')
    warnings.push(
      `The recording ended after ${formatDuration(duration)}, at its limit of ${MAX_SLICES} slices. For a longer one, name fewer threads.`,
    );
  if (tooShort > 0)
    warnings.push(
      `${plural(tooShort, 'thread')} ended before the recorder could reach them, and are left out.`,
    );
  if (refused > 0)
    warnings.push(
      `${plural(refused, 'thread')} could not be recorded, for lack of room. Name fewer threads, or raise \`ulimit -l\`.`,
    );
  if (children.length > 0)
    warnings.push(
      `It started other processes, which are not in the recording: ${showList(children, 5)}. Record them by their ids.`,
    );
  return warnings;
}

/** The tasks are in falling order of CPU time. `threads` has the capture of each. */
export function assemble(capture: Capture): { run: Omit<Recording, 'cpus'>; threads: ThreadCapture[] } {
  const { duration } = capture;
  const names = nameThreads(capture.threads);
  const hasRun = [...capture.threads.keys()].filter((at) => {
    const { slices, scheduling } = capture.threads[at];
    return slices.starts.length > 0 && scheduling.length > 0;
  });
  if (hasRun.length === 0) {
    const message = `None of the threads ran in the ${formatDuration(duration)} of the recording. Give the program some work, or record for longer.`;
    throw new SchedError('ENODATA', 'unknown', message);
  }
  const jobsOf = jobFinder(
    hasRun.map((at) => capture.threads[at]),
    duration,
  );
  const recorded = hasRun
    .map((at, position) => {
      const thread = capture.threads[at];
      const found = jobsOf(position);
      const { wokenBy } = found;
      const { task, input } = recordedTask(names[at], thread, found, duration);
      const doubts = doubtsOn(task, thread, found);
      if (wokenBy !== undefined) task.wokenBy = names[hasRun[wokenBy]];
      if (doubts.length > 0) task.uncertain = [...new Set(doubts.map(([figure]) => figure))];
      const isTold = task.cpuShare >= WORTH_A_SENTENCE || thread.holes.length > 0;
      return { task, input, thread, warnings: isTold ? doubts.map(([, text]) => text) : [] };
    })
    .sort((a, b) => b.task.cpuShare - a.task.cpuShare);
  const run = {
    version: RECORDING_VERSION,
    source: 'kernel' as const,
    duration,
    tasks: recorded.map(({ task }) => task),
    input: recorded.map(({ input }) => input),
    ...((capture.endedBy === 'signal' || capture.endedBy === 'limit') && { interrupted: true }),
    warnings: [...new Set([...warningsOn(capture), ...recorded.flatMap(({ warnings }) => warnings)])],
  };
  return { run, threads: recorded.map(({ thread }) => thread) };
}
