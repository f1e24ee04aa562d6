export type { Admission } from './analysis/admission.js';
export {
  type Analysis,
  type AnalyzeOptions,
  analyze,
  type DomainAnalysis,
  type Evidence,
  type TaskBounds,
} from './analysis/analyze.js';
export type { Cause, ExplainedMiss } from './analysis/causes.js';
export type { Tolerances } from './analysis/compare.js';
export {
  type CompareOptions,
  type Comparison,
  compare,
  type Figure,
  type TaskComparison,
} from './analysis/compare.js';
export { type PartitionOptions, type PartitionPlan, planPartitions } from './analysis/partition.js';
export type { ProofName } from './analysis/prove.js';
export type { Miss, Replay } from './analysis/search.js';
export { type Demand, type Suggestion, type SuggestOptions, suggest } from './analysis/suggest.js';
export { type Duration, formatDuration, parseDuration } from './core/duration.js';
export type { Path } from './core/errors.js';
export { type Problem, type Reason, SchedError } from './core/errors.js';
export type { Machine } from './core/machine.js';
export type { DeadlineParams, Params, PeriodLimits } from './core/params.js';
export type {
  AutoRuntimeStats,
  CbsEvent,
  CbsRule,
  Fallback,
  Host,
  Interval,
  JobRecord,
  Run,
  Slice,
  Stats,
  TaskRun,
  TracedRun,
  TracedTaskRun,
} from './core/run.js';
export type { Stall, StallCause, StallStats } from './core/stall.js';
export type { Task } from './core/task.js';
export type { Step, Work } from './core/work.js';
export { getAttr, type SchedAttrInput, setAttr } from './host/attr.js';
export { type DeadlineThread, listDeadlineThreads } from './host/deadline-threads.js';
export type { HostReport } from './host/inspect.js';
export { type MeasureOptions, measure } from './measure/measure.js';
export type { MeasurePolicy } from './measure/policies.js';
export { type SimulateOptions, simulate } from './model/simulate.js';
export { type JobFunction, type PeriodicOptions, runPeriodic } from './periodic/blocking.js';
export { type LoopCommands, LoopControl } from './periodic/control.js';
export type { LoopHandle } from './periodic/handle.js';
export type { Job, LoopJob, LoopOptions } from './periodic/options.js';
export { startTicker, type Ticker, type TickerFunction, type TickerOptions } from './periodic/ticker.js';
export { type PeriodicWorker, type PeriodicWorkerOptions, startPeriodic } from './periodic/worker.js';
export type { Overrun, OverrunListener, ReserveOptions } from './reservation/index.js';
export {
  type AutoRuntimeOptions,
  type Budget,
  clearDeadline,
  type DeadlineState,
  type EventLoopOptions,
  getBudget,
  getDeadline,
  inspectHost,
  type Reservation,
  type ReservationGroup,
  reserveEventLoop,
  setDeadline,
  setDeadlines,
  type ThreadRequest,
} from './reservation/index.js';
export { type EventLoopWatcher, type WatchOptions, watchEventLoop } from './stalls/watch.js';
export type { ThreadPoolOptions, V8ThreadOptions } from './supervisor/helper-threads.js';
export type { SupervisorState, SupervisorUsage, Usage } from './supervisor/usage.js';
export { currentTid, Flag, Policy, type SchedAttr } from './sys/syscalls.js';
export { type SleepOptions, sleepUntil } from './timers/sleep-until.js';
export { DeadlineWorker, type DeadlineWorkerOptions } from './workers/deadline-worker.js';
