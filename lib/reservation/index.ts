// What the other folders may use of this one.

export { getAttr, type SchedAttrInput, setAttr } from './attr.js';
export { AutoRuntime } from './auto-runtime.js';
export { Claim } from './claims.js';
export type { Share } from './combine.js';
export { enterDeadline } from './enter.js';
export { type EventLoopOptions, reserveEventLoop } from './event-loop.js';
export { fallbackFor, guardForWorker } from './fallback.js';
export { type ReservationGroup, setDeadlines, type ThreadRequest } from './group.js';
export { type Overrun, type OverrunListener, watchOverruns } from './guards.js';
export { inspectHost } from './inspect.js';
export { leaveDeadline, MAX_WAIT, release, waitForZeroLag } from './leave.js';
export { pruneRegistry } from './registry.js';
export { apply, type Request, type ReserveOptions, readRequest } from './request.js';
export {
  type Budget,
  checkReservation,
  clearDeadline,
  type DeadlineState,
  getBudget,
  getDeadline,
  type Reservation,
  setDeadline,
} from './reservation.js';
export { identify, identifySelf, type Target } from './target.js';
export {
  AUTO_KEYS,
  type AutoRuntimeOptions,
  changeTiming,
  claimTiming,
  paramsOf,
  periodicReservation,
  readTiming,
  shareOf,
  type Timing,
} from './timing.js';
export { NO_USAGE, type Usage, usageMeter } from './usage.js';
export type { V8ThreadOptions } from './v8-helpers.js';
