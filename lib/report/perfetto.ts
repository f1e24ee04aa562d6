import { MS, US } from '../core/duration.js';
import { isLate, throttledSpans } from '../core/run.js';
import { budgetCurve } from './budget.js';
import { describeRun, listRuns, type Runs } from './subject.js';

/**
 * Chrome trace JSON, which ui.perfetto.dev opens. A run is a process. A task has a track each for
 * running, throttling and jobs, since slices on one track must nest, and a counter for its budget.
 */
export function renderPerfetto(runs: Runs): string {
  const traceEvents: object[] = [];
  for (const [index, run] of listRuns(runs).entries()) {
    const pid = index + 1;
    let tracks = 0;
    const track = (name: string): number => {
      const tid = pid * 100_000 + ++tracks;
      traceEvents.push({ name: 'thread_name', ph: 'M', ts: 0, pid, tid, args: { name } });
      return tid;
    };
    const slice = (tid: number, name: string, start: number, end: number, args?: object): number =>
      traceEvents.push({ name, ph: 'X', ts: start / US, dur: (end - start) / US, pid, tid, args });
    const instant = (tid: number, name: string, time: number): number =>
      traceEvents.push({ name, ph: 'I', s: 't', ts: time / US, pid, tid });

    traceEvents.push({ name: 'process_name', ph: 'M', ts: 0, pid, tid: 0, args: { name: describeRun(run) } });
    for (const task of run.tasks) {
      const [running, jobs, throttled] = ['', ' jobs', ' throttled'].map((suffix) =>
        track(task.name + suffix),
      );
      for (const { start, end, cpu } of task.slices ?? []) slice(running, `CPU ${cpu}`, start, end);
      for (const job of task.jobs ?? []) {
        slice(jobs, `job ${job.index}`, job.start, job.finish, {
          response_us: (job.finish - job.release) / US,
          cpu_us: job.cpuTime / US,
        });
        instant(running, 'release', job.release);
        if (isLate(job, task)) instant(running, 'deadline missed', job.release + task.deadline);
      }
      for (const { start, end } of throttledSpans(task, run.duration))
        slice(throttled, 'throttled', start, end);
      const { times, budgets } = budgetCurve(task, run.duration);
      for (const [at, time] of times.entries()) {
        traceEvents.push({
          name: `${task.name} budget`,
          ph: 'C',
          ts: time / US,
          pid,
          tid: running,
          args: { ms: budgets[at] / MS },
        });
      }
    }
    const stalls = run.stalls?.length ? track('machine') : 0;
    for (const { start, end } of run.stalls ?? []) slice(stalls, 'stall', start, end);
  }
  return JSON.stringify({ displayTimeUnit: 'ms', traceEvents });
}
