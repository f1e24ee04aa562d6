import { MS, US } from '../../core/duration.js';
import { missedDeadlines } from '../../core/missed-deadlines.js';
import { type Run, throttledSpans } from '../../core/run.js';
import { budgetCurve } from './budget.js';
import { describeRun, listRuns, type Runs } from './subject.js';

/**
 * A run is a process. A task has a track each for running, throttling and jobs, since slices on one track
 * must nest, and a counter for its budget.
 */
function* traceEvents(run: Run, pid: number): Generator<object> {
  let tracks = 0;
  const nextTrack = (): number => pid * 100_000 + ++tracks;
  const named = (tid: number, name: string): object => ({
    name: 'thread_name',
    ph: 'M',
    ts: 0,
    pid,
    tid,
    args: { name },
  });
  const slice = (tid: number, name: string, start: number, end: number, args?: object): object => ({
    name,
    ph: 'X',
    ts: start / US,
    dur: (end - start) / US,
    pid,
    tid,
    args,
  });
  const instant = (tid: number, name: string, time: number): object => ({
    name,
    ph: 'I',
    s: 't',
    ts: time / US,
    pid,
    tid,
  });

  yield { name: 'process_name', ph: 'M', ts: 0, pid, tid: 0, args: { name: describeRun(run) } };
  for (const task of run.tasks) {
    const running = nextTrack();
    const jobs = nextTrack();
    const throttled = nextTrack();
    yield* [
      named(running, task.name),
      named(jobs, `${task.name} jobs`),
      named(throttled, `${task.name} throttled`),
    ];
    for (const { start, end, cpu } of task.slices ?? []) yield slice(running, `CPU ${cpu}`, start, end);
    for (const job of task.jobs ?? []) {
      yield slice(jobs, `job ${job.index}`, job.start, job.finish, {
        response_us: (job.finish - job.release) / US,
        cpu_us: job.cpuTime / US,
      });
      yield instant(running, 'release', job.release);
    }
    for (const deadline of missedDeadlines(run, task)) yield instant(running, 'deadline missed', deadline);
    for (const { start, end } of throttledSpans(task, run.duration))
      yield slice(throttled, 'throttled', start, end);
    const { times, budgets } = budgetCurve(task, run.duration);
    for (const [at, time] of times.entries())
      yield {
        name: `${task.name} budget`,
        ph: 'C',
        ts: time / US,
        pid,
        tid: running,
        args: { ms: budgets[at] / MS },
      };
  }
  if (!run.stalls?.length) return;
  const stalls = nextTrack();
  yield named(stalls, 'machine');
  for (const { start, end } of run.stalls) yield slice(stalls, 'stall', start, end);
}

/** The text of `renderPerfetto` in pieces, since a long trace does not fit in memory. */
export function* perfettoChunks(runs: Runs): Generator<string> {
  let before = '{"displayTimeUnit":"ms","traceEvents":[';
  for (const [index, run] of listRuns(runs).entries()) {
    for (const event of traceEvents(run, index + 1)) {
      yield before + JSON.stringify(event);
      before = ',';
    }
  }
  yield ']}';
}

/**
 * Writes the schedule for ui.perfetto.dev. The runs must have been made with `trace`.
 *
 * @param runs A run, a loop's result, or a list of them.
 * @returns Chrome trace JSON.
 * @throws {SchedError} If `runs` is not a run or a list of runs.
 * @example
 * ```ts
 * import { simulate } from 'sched-deadline';
 * import { renderPerfetto } from 'sched-deadline/report';
 *
 * const json = renderPerfetto(simulate([{ runtime: '1ms', period: '5ms' }], { cpus: 1, duration: '1s', trace: true }));
 * ```
 */
export function renderPerfetto(runs: Runs): string {
  return [...perfettoChunks(runs)].join('');
}
