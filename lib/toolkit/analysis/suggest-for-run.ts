// `suggest` for a recording: it searches with the model for the least runtimes under which few enough jobs are missed.
import { Check } from '../../core/check.js';
import { exactDuration, MS, US } from '../../core/duration.js';
import { checkKernelLimits, MIN_RUNTIME, type Params } from '../../core/params.js';
import { missRatioOf, type Run, type TaskRun } from '../../core/run.js';
import type { ResolvedTask } from '../../core/task.js';
import { percent, show } from '../../core/text.js';
import { checkRunWithInput, isReserved, setupOf } from '../model/predict.js';
import { specOf, underReservation } from '../model/replay.js';
import { runEachDomain, runTasks } from '../model/simulate.js';
import { type Analysis, analyze } from './analyze.js';

export interface SuggestForRunOptions {
  /** The part of each thread's jobs that may be missed or skipped. Default 0.001. */
  maxMissed?: number;
  /** How much more than in the recording a job may cost. Default 0.05. */
  headroom?: number;
}

/** One thread's reservation, as `setDeadlines` takes it. Times are nanoseconds. */
export interface SuggestedRequest extends Params {
  /** The kernel's id for the thread. */
  pid: number;
  /** Whether it also uses CPU time that other reservations leave idle. Only a thread with no period is given that. */
  reclaim: boolean;
}

/** How one thread would fare. */
export interface SuggestedThread extends SuggestedRequest {
  /** Its name in the run. */
  name: string;
  /** The part of its jobs that the model misses or skips under all the suggested reservations. Null for a thread with no period. */
  missed: number | null;
  /** The same with this thread alone, and each overrun noticed at once, for some runtimes round the suggested one. */
  table: { runtime: number; missed: number }[];
}

/** The answer of `suggest` for a recording. It is a list of requests that `setDeadlines` takes as it is, with these fields too. */
export interface RunSuggestion extends ReadonlyArray<SuggestedRequest> {
  /** The same threads, with their names and figures. */
  threads: SuggestedThread[];
  /** Whether every thread with a period is within `maxMissed`. */
  meetsTarget: boolean;
  /** Whether the recorded host would admit the reservations, and give each its runtime in time. */
  analysis: Analysis;
  /** What was assumed, and where a thread cannot be helped. */
  warnings: string[];
}

const SHARE_PERIOD = 10 * MS;
/** A thread with no period gets this much more than it used, up to a share that leaves a small machine room for another. */
const SHARE_MARGIN = 1.25;
const LARGEST_SHARE = 0.75;
/** A thread is busy if it uses this much of a CPU, or the second if it has a period. */
const BUSY_SHARE = 0.02;
const BUSY_SHARE_IF_PERIODIC = 0.0005;
/** Runtimes are searched, and then raised, in steps of these parts. */
const PRECISION = 0.01;
const RAISE = 0.05;
const MOST_RAISES = 12;
const TABLE = [0.5, 0.75, 0.9, 1, 1.25, 2];

const inMicroseconds = (time: number): number => Math.max(Math.ceil(time / US) * US, 2 * MIN_RUNTIME);

/** A thread that has no job deadline to search by gets a share. */
interface Candidate {
  task: TaskRun;
  params: Params & { reclaim: boolean };
  specWith(runtime: number): ResolvedTask;
}

function withHeadroom(spec: ResolvedTask, headroom: number): ResolvedTask {
  const { program, scripts } = spec;
  if (!program.costs || !('samples' in program.costs)) return spec;
  const more = (time: number): number => Math.round(time * (1 + headroom));
  const scaled = [...(scripts ?? [])].map(
    ([index, actions]) =>
      [index, actions.map((it) => (it.kind === 'run' ? { ...it, time: more(it.time) } : it))] as const,
  );
  const costs = { samples: program.costs.samples.map(more) };
  return { ...spec, program: { ...program, costs }, ...(scripts && { scripts: new Map(scaled) }) };
}

function candidateOf(run: Run, position: number, headroom: number): Candidate {
  const task = run.tasks[position];
  const { periods } = setupOf(run).domain;
  const under = underReservation(withHeadroom(specOf(run, position), headroom), task);
  const period = Math.min(Math.max(task.interval ?? (task.period || SHARE_PERIOD), periods.min), periods.max);
  // A short deadline is the user's wish. It stays, whether it is the reservation's or a loop's.
  const wished = task.jobDeadline ?? (task.deadline < task.period ? task.deadline : period);
  const deadline = Math.min(wished, period);
  const share = Math.min(Math.max(SHARE_MARGIN * task.cpuShare, 0.01), LARGEST_SHARE);
  const params = {
    runtime: Math.min(inMicroseconds(share * period), deadline),
    deadline,
    period,
    reclaim: !task.interval,
  };
  return { task, params, specWith: (runtime) => under({ ...params, runtime }) };
}

/** More runtime can by chance miss more. So this finds a runtime that does, just below which one does not. */
function leastRuntime(isEnough: (runtime: number) => boolean, least: number, most: number): number {
  if (isEnough(least)) return least;
  let enough = most;
  for (let tooLittle = least; enough - tooLittle > Math.max(PRECISION * enough, US); ) {
    const middle = Math.min(inMicroseconds(Math.sqrt(tooLittle * enough)), enough - US);
    if (isEnough(middle)) enough = middle;
    else tooLittle = middle;
  }
  return enough;
}

/** The supervisor's reservation is not the program's to change. */
function busyThreads({ tasks }: Run): number[] {
  const own = [...tasks.keys()].filter((at) => tasks[at].name !== 'sd-supervisor');
  const busy = Math.min(BUSY_SHARE, Math.max(...own.map((at) => tasks[at].cpuShare)) / 2);
  return own.filter((at) => {
    const task = tasks[at];
    return (
      isReserved(task) || task.cpuShare >= (task.interval ? Math.min(busy, BUSY_SHARE_IF_PERIODIC) : busy)
    );
  });
}

function whyMissed({ jobs = [] }: TaskRun, deadline: number): string {
  const longest = jobs.reduce((most, { cpuTime }) => Math.max(most, cpuTime), 0);
  return longest > deadline
    ? `its longest job needs ${exactDuration(inMicroseconds(longest))}`
    : 'the other threads, or jobs that come close together, hold it up';
}

function warningsOn(
  { task }: Candidate,
  { missed, runtime, deadline }: SuggestedThread,
  maxMissed: number,
): string[] {
  const name = show(task.name);
  if (missed === null)
    return [
      `${name} has no period, so it gets a share of a CPU, and may reclaim more. If it was held back, it needs more than it was seen to use.`,
    ];
  return [
    ...(missed > maxMissed
      ? [
          `With ${exactDuration(runtime)}, ${name} still misses ${percent(missed)} of its jobs: ${whyMissed(task, deadline)}.`,
        ]
      : []),
    ...(task.wokenBy === undefined
      ? []
      : [
          `The model assumes that the jobs of ${name} come at the recorded times, though ${show(task.wokenBy)} wakes it.`,
        ]),
  ];
}

export function readRunOptions(
  options: SuggestForRunOptions,
  beside?: Check,
): Required<SuggestForRunOptions> {
  const check = Check.of(options, 'options', beside);
  check.object(['maxMissed', 'headroom']);
  const maxMissed = check.at('maxMissed').or(0.001, (field) => field.number(0, 1));
  const headroom = check.at('headroom').or(0.05, (field) => field.number(0, 10));
  check.finish();
  return { maxMissed, headroom };
}

export function suggestForRun(run: Run, options: SuggestForRunOptions): RunSuggestion {
  const check = Check.of(run, 'run');
  checkRunWithInput(check);
  check.finish();
  if (run.tasks.some(({ tid }) => tid === undefined) || run.source !== 'kernel')
    check.fail('must be a list of tasks, or a run from record', ' For another run, pass its input.');
  const { maxMissed, headroom } = readRunOptions(options, check);
  const setup = setupOf(run);
  const candidates = busyThreads(run).map((position) => candidateOf(run, position, headroom));
  for (const { params } of candidates)
    checkKernelLimits(Check.of(params, 'params', check), params, setup.domain.periods);
  check.finish();

  // The kernel notices a spent budget at the next tick, but also at any switch, as when the thread wakes another. A
  // runtime that does only while overruns go unnoticed is not enough.
  const aloneWith = ({ specWith }: Candidate, runtime: number): number =>
    missRatioOf(runTasks([specWith(runtime)], { ...setup, cpus: 1, tick: 0 })[0]);
  const periodic = candidates.filter(({ task }) => task.interval);
  // Where even a whole CPU is too little, the best that can be had must do.
  const targets = periodic.map((it) => Math.max(maxMissed, aloneWith(it, it.params.deadline)));
  for (const [at, it] of periodic.entries()) {
    const { params, task } = it;
    // With less than half of what it uses on average, a thread can only fall ever further behind.
    const least = Math.min(inMicroseconds((task.cpuShare * params.period) / 2), params.deadline);
    params.runtime = leastRuntime((runtime) => aloneWith(it, runtime) <= targets[at], least, params.deadline);
  }

  // Threads that share CPUs hold each other up, and one that is late has less time to repay an overrun.
  const together = (): number[] => {
    const { tasks } = runEachDomain(
      candidates.map((it) => it.specWith(it.params.runtime)),
      setup,
    );
    return periodic.map((it) => missRatioOf(tasks[candidates.indexOf(it)]));
  };
  let missed = together();
  for (let raises = 0; raises < MOST_RAISES && missed.some((part, at) => part > targets[at]); raises++) {
    for (const { params } of periodic.filter((_, at) => missed[at] > targets[at]))
      params.runtime = Math.min(inMicroseconds(params.runtime * (1 + RAISE)), params.deadline);
    missed = together();
  }

  const requests = candidates.map(({ task, params }) => ({ pid: task.tid as number, ...params }));
  const threads = candidates.map((it, at): SuggestedThread => {
    const { runtime, deadline } = it.params;
    const runtimes = new Set(TABLE.map((factor) => Math.min(inMicroseconds(factor * runtime), deadline)));
    const table = it.task.interval
      ? [...runtimes].map((time) => ({ runtime: time, missed: aloneWith(it, time) }))
      : [];
    return { name: it.task.name, ...requests[at], missed: missed[periodic.indexOf(it)] ?? null, table };
  });
  const reservations = candidates.map(({ task, params }) => {
    const { affinity } = run.input[run.tasks.indexOf(task)];
    return { name: task.name, ...params, work: params.runtime, ...(affinity && { affinity }) };
  });
  return Object.assign(requests, {
    threads,
    meetsTarget: missed.every((part) => part <= maxMissed),
    analysis: analyze(reservations, { cpus: run.cpus, machine: run.machine }),
    warnings: [
      ...(run.warnings ?? []),
      ...candidates.flatMap((it, at) => warningsOn(it, threads[at], maxMissed)),
    ],
  });
}
