export type { Admission } from './analysis/admission.js';
export {
  type Analysis,
  type AnalyzeOptions,
  analyze,
  type Evidence,
  type TaskBounds,
} from './analysis/analyze.js';
export { type Demand, type Suggestion, type SuggestOptions, suggest } from './analysis/suggest.js';
export { type Duration, formatDuration, parseDuration } from './core/duration.js';
export { type Problem, type Reason, SchedError } from './core/errors.js';
export type { Machine } from './core/machine.js';
export type { DeadlineParams } from './core/params.js';
export type { CbsEvent, Host, JobRecord, Run, Slice, Stats, TaskRun } from './core/run.js';
export type { Task } from './core/task.js';
export type { Step, Work } from './core/work.js';
export { getAttr, type SchedAttrInput, setAttr } from './kernel/attr.js';
export { type ReservationGroup, setDeadlines, type ThreadRequest } from './kernel/group.js';
export type { Overrun } from './kernel/guards.js';
export { type DeadlineThread, listDeadlineThreads } from './kernel/holders.js';
export { type HostReport, inspectHost } from './kernel/host.js';
export type { ReserveOptions } from './kernel/request.js';
export {
  type Budget,
  clearDeadline,
  type DeadlineState,
  getBudget,
  getDeadline,
  type Reservation,
  setDeadline,
} from './kernel/reservation.js';
export { currentTid, Flag, Policy, type SchedAttr } from './kernel/syscalls.js';
export type { Cause } from './model/causes.js';
export {
  type CompareOptions,
  type Comparison,
  compare,
  type Figure,
  type TaskComparison,
} from './model/compare.js';
export { type SimulateOptions, simulate } from './model/simulate.js';
export { DeadlineWorker, type DeadlineWorkerOptions } from './workers/deadline-worker.js';
export { type MeasureOptions, measure } from './workers/measure/measure.js';
export { type Job, type PeriodicOptions, runPeriodic } from './workers/periodic.js';
export { type PeriodicWorker, type PeriodicWorkerOptions, startPeriodic } from './workers/periodic-worker.js';
