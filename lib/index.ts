export type { CbsEvent, CbsRule } from './core/cbs-event.js';
export { type Duration, formatDuration, parseDuration } from './core/duration.js';
export type { Path } from './core/errors.js';
export { type Problem, type Reason, SchedError } from './core/errors.js';
export type { Machine } from './core/machine.js';
export type { DeadlineParams, Params, PeriodLimits } from './core/params.js';
export type {
  AutoRuntimeStats,
  Fallback,
  Host,
  Interval,
  JobRecord,
  Pacing,
  RecordedTask,
  Recording,
  Run,
  Slice,
  Stats,
  TaskRun,
  TracedRun,
  TracedTaskRun,
  Uncertain,
} from './core/run.js';
export type { Stall, StallCause, StallStats } from './core/stall.js';
export type { Task } from './core/task.js';
export type { Step, Work } from './core/work.js';
export { getAttr, type SchedAttrInput, setAttr } from './linux/host/attr.js';
export { type DeadlineThread, listDeadlineThreads } from './linux/host/deadline-threads.js';
export type { HostReport } from './linux/host/inspect.js';
export { currentTid, Flag, Policy, type SchedAttr } from './linux/sys/syscalls.js';
export { type JobFunction, type PeriodicOptions, runPeriodic } from './realtime/periodic/blocking.js';
export { type LoopCommands, LoopControl } from './realtime/periodic/control.js';
export type { LoopHandle } from './realtime/periodic/handle.js';
export type { Job, LoopJob, LoopOptions } from './realtime/periodic/options.js';
export { startTicker, type Ticker } from './realtime/periodic/ticker.js';
export type { TickerFunction, TickerOptions } from './realtime/periodic/ticker-options.js';
export {
  type PeriodicWorker,
  type PeriodicWorkerOptions,
  startPeriodic,
} from './realtime/periodic/worker.js';
export type { Overrun, OverrunListener, ReserveOptions } from './realtime/reservation/index.js';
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
} from './realtime/reservation/index.js';
export type { StatsOptions } from './realtime/stalls/watch.js';
export { type EventLoopWatcher, type WatchOptions, watchEventLoop } from './realtime/stalls/watch.js';
export type { ThreadPoolOptions, V8ThreadOptions } from './realtime/supervisor/helper-threads.js';
export type { ReservationStatus } from './realtime/supervisor/status.js';
export type { SupervisorState, SupervisorUsage, Usage } from './realtime/supervisor/usage.js';
export { type SleepOptions, sleepUntil } from './realtime/timers/sleep-until.js';
export { DeadlineWorker, type DeadlineWorkerOptions } from './realtime/workers/deadline-worker.js';
export type { Admission } from './toolkit/analysis/admission.js';
export {
  type Analysis,
  type AnalyzeOptions,
  analyze,
  type DomainAnalysis,
  type Evidence,
  type TaskBounds,
} from './toolkit/analysis/analyze.js';
export type { Cause, ExplainedMiss } from './toolkit/analysis/causes.js';
export type { Tolerances } from './toolkit/analysis/compare.js';
export {
  type CompareOptions,
  type Comparison,
  compare,
  type Figure,
  type TaskComparison,
} from './toolkit/analysis/compare.js';
export { type PartitionOptions, type PartitionPlan, planPartitions } from './toolkit/analysis/partition.js';
export type { ProofName } from './toolkit/analysis/prove.js';
export type { Miss, Replay } from './toolkit/analysis/search.js';
export type { MissedJobs } from './toolkit/analysis/stated-jobs.js';
export { type Demand, type Suggestion, type SuggestOptions, suggest } from './toolkit/analysis/suggest.js';
export type {
  RunSuggestion,
  SuggestedRequest,
  SuggestedThread,
  SuggestForRunOptions,
} from './toolkit/analysis/suggest-for-run.js';
export { type MeasureOptions, measure } from './toolkit/measure/measure.js';
export type { MeasurePolicy } from './toolkit/measure/policies.js';
export { type Change, predict } from './toolkit/model/predict.js';
export { type SimulateOptions, simulate } from './toolkit/model/simulate.js';
export { type RecordOptions, record } from './toolkit/recording/record.js';
