// Turns an rt-app thread's cycle of events into jobs and their releases.

import { exactDuration } from '../../../core/duration.js';
import type { Task } from '../../../core/task.js';
import { type Action, longestJob, MAX_STEPS, type Work, workOf } from '../../../core/work.js';
import { type Cycle, cycleOf, FOREVER, MAX_UNROLLED, type Phase, type ThreadLoop } from './phases.js';

type Jobs = Pick<Task, 'work' | 'interval' | 'arrivals' | 'offset' | 'catchUp' | 'jobCount'>;
type Warn = (message: string) => void;

function merged(actions: readonly Action[]): Action[] {
  const result: Action[] = [];
  for (const action of actions) {
    const last = result.at(-1);
    if (last?.kind === action.kind && action.kind !== 'yield') last.time += action.time;
    else result.push({ ...action });
  }
  return result.length > 0 ? result : [{ kind: 'run', time: 0 }];
}

const costOf = (actions: Action[]): number => longestJob({ actions, costs: null });
const asWork = (actions: Action[]): Work => workOf({ actions, costs: null }, Number);

function commonWork(jobs: Action[][], warn: Warn): Work {
  const first = JSON.stringify(jobs[0]);
  if (jobs.every((job) => JSON.stringify(job) === first)) return asWork(jobs[0]);
  if (jobs.every((job) => job.length === 1 && job[0].kind === 'run')) return { samples: jobs.map(costOf) };
  warn('has jobs that differ in more than their cost. Each is modelled as the heaviest.');
  return asWork(jobs.reduce((most, job) => (costOf(job) > costOf(most) ? job : most)));
}

function repeated(gaps: readonly number[], count: number): number[] {
  let time = 0;
  return Array.from({ length: count }, (_, at) => {
    time += at === 0 ? 0 : gaps[(at - 1) % gaps.length];
    return time;
  });
}

/** A few jobs are clearer as a list. */
const MOST_LISTED = 16;

function releases(gaps: readonly number[], loop: number, warn: Warn): Jobs {
  const count = gaps.length * loop;
  // The gap after the very last job is never waited for.
  const used = loop === 1 && gaps.length > 1 ? gaps.slice(0, -1) : gaps;
  const interval = used.reduce((a, b) => Math.min(a, b)) || 1;
  const even = used.every((gap) => gap === interval);
  if (loop !== FOREVER && count <= (even ? MOST_LISTED : MAX_UNROLLED))
    return { arrivals: repeated(gaps, count) };
  if (!even)
    warn(`has jobs at uneven intervals. It is modelled with the shortest, ${exactDuration(interval)}.`);
  return loop === FOREVER ? { interval } : { interval, jobCount: Math.min(count, Number.MAX_SAFE_INTEGER) };
}

/** Each timer ends a job, and a pause puts the next one off. What follows the last timer belongs to the next round's first job. */
function paced({ events, loop }: Cycle, warn: Warn): Jobs {
  const jobs: { actions: Action[]; gap: number }[] = [];
  const actions: Action[] = [];
  let offset = 0;
  for (const event of events) {
    if (event.kind !== 'timer' && event.kind !== 'pause') actions.push(event);
    else if (actions.length > 0) jobs.push({ actions: actions.splice(0), gap: event.time });
    else if (jobs.length > 0) jobs[jobs.length - 1].gap += event.time;
    else offset += event.time;
  }
  if (jobs.length === 0 || (actions.length > 0 && (offset > 0 || loop === 1))) jobs.push({ actions, gap: 0 });
  else jobs[0].actions = [...actions, ...jobs[0].actions];
  // What comes before the first job comes again after the last, in the next round.
  jobs[jobs.length - 1].gap += offset;
  const work = jobs.map((job) => merged(job.actions));
  const gaps = jobs.map((job) => job.gap);
  const catchUp = events.every((event) => event.kind !== 'timer' || event.absolute);
  return { work: commonWork(work, warn), ...releases(gaps, loop, warn), offset, catchUp };
}

function unpaced({ events, loop }: Cycle, warn: Warn): Jobs {
  const actions = merged(events as Action[]);
  const last = actions[actions.length - 1];
  if (actions.length === 1 && last.kind === 'run') {
    if (last.time === 0) warn('has no run or runtime event, so its jobs are taken to use its whole runtime.');
    if (last.time === 0) return {};
    return loop === FOREVER ? { work: 'forever' } : { work: last.time * loop, arrivals: [0] };
  }
  const work = asWork(last.kind === 'run' ? actions : merged(actions.slice(0, -1)));
  const round = actions.reduce((sum, action) => sum + action.time, 0);
  warn(`has no timer. It is modelled as released every ${exactDuration(round)}, the sum of its events.`);
  return { work, ...releases([round], loop, warn) };
}

/** Null if the loops unroll to more than the limit. */
export function jobsOf(
  phases: readonly Phase[],
  thread: ThreadLoop & { period: number },
  warn: Warn,
): Jobs | null {
  const cycle = cycleOf(phases, thread, warn);
  if (!cycle) return null;
  if (cycle.loop === 0) return { arrivals: [] };
  const has = (kind: string): boolean => cycle.events.some((event) => event.kind === kind);
  // With no timer, each yield ends a job, and the next comes with the next period.
  const timer = { kind: 'timer', time: thread.period, absolute: cycle.loop !== FOREVER } as const;
  const events = has('timer')
    ? cycle.events
    : cycle.events.map((event) => (event.kind === 'yield' ? timer : event));
  const jobs = has('timer') || has('yield') ? paced({ ...cycle, events }, warn) : unpaced(cycle, warn);
  return Array.isArray(jobs.work) && jobs.work.length > MAX_STEPS
    ? null
    : { ...jobs, offset: cycle.offset + Number(jobs.offset ?? 0) };
}
