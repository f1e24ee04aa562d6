import { Check, isFields } from '../../core/check.js';
import { type Duration, formatDuration, MS } from '../../core/duration.js';
import { describeParams } from '../../core/params.js';
import { isRecording, type JobRecord, missRatioOf, type Run, type TaskRun } from '../../core/run.js';
import { plural, show } from '../../core/text.js';
import { type Cause, type ExplainedMiss, missExplainer } from './causes.js';

export interface CompareOptions {
  /** The allowed difference in CPU share, where 1 is a whole CPU. Default 0.015. */
  share?: number;
  /** The allowed difference in median response time. Default 1 ms. */
  response?: Duration;
  /** The same as a part of the model's median. The larger of the two counts. Default 0.05. */
  responseRatio?: number;
  /** The allowed difference in the part of the jobs that is missed or skipped. Default 0.05. */
  missRatio?: number;
}

/** The options of `compare`, with their defaults filled in. */
export type Tolerances = Record<keyof CompareOptions, number>;

/** One figure in both runs. */
export interface Figure {
  /** Its value in the model. */
  model: number;
  /** Its value on the kernel. */
  measured: number;
  /** The largest difference that still agrees. Null for a figure that is shown but not judged. */
  tolerance: number | null;
  /** Whether they differ by no more than the tolerance. */
  agrees: boolean;
}

/** One task in both runs. */
export interface TaskComparison {
  /** The task's name. */
  name: string;
  /** Whether the reservation was the same, and each judged figure agrees. */
  agrees: boolean;
  /** The model was given the reservation that the thread had. */
  sameReservation: boolean;
  /** CPU time over the run's duration. */
  cpuShare: Figure;
  /** The median time from when a job was due to its finish, in nanoseconds. */
  responseP50: Figure;
  /** The 99th percentile of the same. It is mostly the machine's noise, so it is not judged. */
  responseP99: Figure;
  /** Missed and skipped jobs, over released ones. */
  missRatio: Figure;
  /** The first job whose response differs by more than the tolerance, or that only one run finished. It needs two traces. */
  firstDivergence: {
    index: number;
    release: number;
    model: JobRecord | null;
    measured: JobRecord | null;
  } | null;
  /** How many measured misses had each likely cause. It needs a measured trace. */
  causes: Partial<Record<Cause, number>>;
  /** The first 100 of those misses. */
  misses: ExplainedMiss[];
}

/** The answer of `compare`. */
export interface Comparison {
  /** Whether every task agrees. */
  agrees: boolean;
  /** The tolerances that were used, with `response` in nanoseconds. */
  tolerances: Tolerances;
  /** One for each task, in the model's order. */
  tasks: TaskComparison[];
  /** Ways in which the two runs were not alike to begin with. */
  notes: string[];
}

const MISSES_LISTED = 100;

function figure(model: number, measured: number, tolerance: number | null): Figure {
  return {
    model,
    measured,
    tolerance,
    agrees: tolerance === null || Math.abs(model - measured) <= tolerance,
  };
}

function responseTolerance(predicted: number, { response, responseRatio }: Tolerances): number {
  return Math.max(response, Math.round(predicted * responseRatio));
}

/** A job that ends just before the end of one run may fall just after that of the other. */
function firstDivergence(
  model: TaskRun,
  measured: TaskRun,
  end: number,
  tolerances: Tolerances,
): TaskComparison['firstDivergence'] {
  if (!model.jobs || !measured.jobs) return null;
  for (let at = 0; at < Math.max(model.jobs.length, measured.jobs.length); at++) {
    const pair = [model.jobs[at], measured.jobs[at]];
    const index = Math.min(...pair.map((job) => job?.index ?? Number.POSITIVE_INFINITY));
    const [predicted, seen] = pair.map((job) => (job?.index === index ? job : null));
    const { release, finish } = (predicted ?? seen) as JobRecord;
    const tolerance = responseTolerance(finish - release, tolerances);
    if (predicted && seen && Math.abs(seen.finish - seen.release - (finish - release)) <= tolerance) continue;
    return (predicted && seen) || finish + tolerance < end
      ? { index, release, model: predicted, measured: seen }
      : null;
  }
  return null;
}

function checkRun(check: Check): void {
  const tasks = check.at('tasks').value;
  const isTask = (task: unknown): boolean =>
    isFields(task) && typeof task.cpuShare === 'number' && isFields(task.response);
  if (Array.isArray(tasks) && tasks.every(isTask)) return;
  check.fail(
    'must be a run from simulate, predict, measure or record',
    check.value instanceof Promise ? ' Await measure first.' : '',
  );
}

/** The measured task for each of the model's: by name, and in order where names repeat. */
function pairUp(model: Run, measured: Run, check: Check): TaskRun[] {
  const left = [...measured.tasks];
  const missing = (task: TaskRun, where: string): void =>
    check.note(`The ${where} run has no task ${show(task.name)}. Give simulate and measure the same tasks.`);
  const partners = model.tasks.flatMap((task) => {
    const at = left.findIndex((other) => other.name === task.name);
    if (at < 0) missing(task, 'measured');
    return at < 0 ? [] : left.splice(at, 1);
  });
  // The model leaves out a recorded thread that has no reservation.
  for (const task of left) if (!isRecording(measured) || task.runtime > 0) missing(task, 'model');
  return partners;
}

function notesOn(model: Run, measured: Run, partners: readonly TaskRun[]): string[] {
  const notes = [];
  if (model.cpus !== measured.cpus)
    notes.push(`The model has ${plural(model.cpus, 'CPU')}, and the measured machine ${measured.cpus}.`);
  if (model.duration !== measured.duration) {
    notes.push(
      `The model ran for ${formatDuration(model.duration)}, and the measurement for ${formatDuration(measured.duration)}.`,
    );
  }
  for (const [i, task] of partners.entries()) {
    const predicted = describeParams(model.tasks[i]);
    const seen = describeParams(task);
    if (predicted !== seen)
      notes.push(`${show(task.name)} has ${predicted} in the model, but was measured with ${seen}.`);
    if (task.policy !== model.tasks[i].policy)
      notes.push(`${show(task.name)} was measured under ${task.policy}.`);
  }
  const stalls = measured.stalls ?? [];
  const stalled = stalls.reduce((sum, { start, end }) => sum + end - start, 0);
  if (stalled > 0)
    notes.push(
      `The machine stalled ${plural(stalls.length, 'time')}, for ${formatDuration(stalled)} in all.`,
    );
  return [...notes, ...(measured.warnings ?? [])];
}

/**
 * Sets a measured run beside a simulated one, task by task. See docs/measuring.md#comparing.
 *
 * @param model From `simulate` or `predict`.
 * @param measured From `measure` or `record`.
 * @returns `agrees` says whether all differences are within the tolerances.
 * @throws {SchedError} If either is not a run, or they have different tasks.
 * @example
 * ```ts
 * import { compare, measure, simulate } from 'sched-deadline';
 *
 * const tasks = [{ runtime: '2ms', period: '10ms' }];
 * const measured = await measure(tasks, { duration: '2s' });
 * const { agrees } = compare(simulate(tasks, { cpus: measured.cpus, duration: '2s' }), measured);
 * ```
 */
export function compare(model: Run, measured: Run, options: CompareOptions = {}): Comparison {
  const check = Check.of(options, 'options');
  check.object(['share', 'response', 'responseRatio', 'missRatio']);
  const ratio = (key: string, fallback: number): number =>
    check.at(key).or(fallback, (field) => field.number(0, 1));
  const tolerances = {
    share: ratio('share', 0.015),
    response: check.at('response').or(MS, (field) => field.time()),
    responseRatio: ratio('responseRatio', 0.05),
    missRatio: ratio('missRatio', 0.05),
  };
  checkRun(Check.of(model, 'model', check));
  checkRun(Check.of(measured, 'measured', check));
  check.finish();
  const partners = pairUp(model, measured, check);
  check.finish();

  const explain = missExplainer(measured);
  const tasks = model.tasks.map((predicted, i): TaskComparison => {
    const seen = partners[i];
    const figures = {
      cpuShare: figure(predicted.cpuShare, seen.cpuShare, tolerances.share),
      responseP50: figure(
        predicted.response.p50,
        seen.response.p50,
        responseTolerance(predicted.response.p50, tolerances),
      ),
      responseP99: figure(predicted.response.p99, seen.response.p99, null),
      missRatio: figure(missRatioOf(predicted), missRatioOf(seen), tolerances.missRatio),
    };
    const misses = explain(seen);
    const causes: TaskComparison['causes'] = {};
    for (const { cause } of misses) causes[cause] = (causes[cause] ?? 0) + 1;
    const sameReservation = describeParams(predicted) === describeParams(seen);
    return {
      name: predicted.name,
      agrees: sameReservation && Object.values(figures).every((it) => it.agrees),
      sameReservation,
      ...figures,
      firstDivergence: firstDivergence(
        predicted,
        seen,
        Math.min(model.duration, measured.duration),
        tolerances,
      ),
      causes,
      misses: misses.slice(0, MISSES_LISTED),
    };
  });
  return {
    agrees: tasks.every((task) => task.agrees),
    tolerances,
    tasks,
    notes: notesOn(model, measured, partners),
  };
}
