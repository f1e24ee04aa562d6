import { SECOND, US } from '../../../core/duration.js';
import type { ResolvedTask } from '../../../core/task.js';
import { oneLineForEachKind } from '../../../core/text.js';
import { isEndless } from '../../../core/work.js';

type Json = Record<string, unknown>;

const DEFAULT_SECONDS = 5;

function threadOf(spec: ResolvedTask, warn: (message: string) => void): Json {
  let rounded = false;
  const micros = (time: number, round = Math.round): number => {
    rounded ||= time % US !== 0;
    return round(time / US);
  };
  const { program, arrivals } = spec;
  // `runtime` spins on the clock. `run` would need a calibration of the machine that runs the file.
  const events = Object.fromEntries(
    program.actions.map(({ kind, time }, at) => {
      if (kind === 'yield') return [`yield${at}`, ''];
      return [`${kind === 'run' ? 'runtime' : kind}${at}`, micros(isEndless(program) ? spec.period : time)];
    }),
  );
  const timer = (gap: number): Json => ({
    ref: 'unique',
    period: Math.max(micros(gap), 1),
    mode: 'absolute',
  });
  let body: Json = { ...events, timer: timer(spec.interval) };
  if (isEndless(program)) {
    body = events;
  } else if (arrivals?.length === 0 || spec.jobCount === 0) {
    body = { loop: 0, ...body };
  } else if (Number.isFinite(spec.jobCount)) {
    body = { loop: 1, phases: { jobs: { loop: spec.jobCount, ...body } } };
  } else if (arrivals) {
    const gaps = arrivals.map((time, at) => (arrivals[at + 1] ?? time + spec.period) - time);
    body = {
      loop: 1,
      phases: Object.fromEntries(gaps.map((gap, at) => [`job${at}`, { ...events, timer: timer(gap) }])),
    };
  }
  const delay = micros(spec.offset + (arrivals?.[0] ?? 0));
  const runtime = micros(spec.runtime, Math.ceil);
  const deadline = micros(spec.deadline, Math.ceil);
  const period = micros(spec.period, Math.ceil);

  if (rounded) warn('has times that were rounded to whole microseconds.');
  if (program.costs) warn('has a cost that varies. Every job gets the longest.');
  if (spec.reclaim) warn('reclaims, which rt-app cannot ask for.');
  return {
    policy: 'SCHED_DEADLINE',
    'dl-runtime': runtime,
    'dl-deadline': deadline,
    'dl-period': period,
    ...(spec.affinity && { cpus: spec.affinity }),
    ...(delay > 0 && { delay }),
    ...body,
  };
}

export function writeRtApp(
  specs: readonly ResolvedTask[],
  duration: number | undefined,
  warnings: string[],
): string {
  const threads = new Map<string, Json>();
  const remarks: Record<'kind' | 'name' | 'text', string>[] = [];
  for (const spec of specs) {
    // rt-app makes a file name of it, and JavaScript would move a key that is a number to the front.
    const stem = spec.name.replace(/[^\w.-]/g, '_').replace(/^\d+$/, 'task$&');
    let name = stem;
    for (let copy = 2; threads.has(name); copy++) name = `${stem}_${copy}`;
    const warn = (text: string, kind = text): number => remarks.push({ kind, name: spec.name, text });
    if (name !== spec.name) warn(`is written as '${name}'.`, 'renamed');
    threads.set(name, threadOf(spec, warn));
  }
  warnings.push(...oneLineForEachKind(remarks));
  const seconds = duration === undefined ? DEFAULT_SECONDS : Math.ceil(duration / SECOND);
  if (duration !== undefined && duration % SECOND !== 0)
    warnings.push(`The duration is rounded up to ${seconds} s.`);
  const global = { duration: seconds, calibration: 100, log_basename: 'rt-app' };
  return `${JSON.stringify({ global, tasks: Object.fromEntries(threads) }, null, 2)}\n`;
}
