// What the other folders may use of this one.

export { periodicReservation } from './combine.js';
export { type EventLoopOptions, readEventLoopOptions, reserveEventLoop } from './event-loop.js';
export { describeFallback, fallbackFor, mayPass, publishRefusal } from './fallback.js';
export { describeHolder, usageOf } from './figures.js';
export { type ReservationGroup, setDeadlines, type ThreadRequest } from './group.js';
export { guardForWorker, type Overrun, type OverrunListener, watchOverruns } from './guards.js';
export { Holder, type HolderState } from './holder.js';
export { inspectHost } from './inspect.js';
export { leaveDeadline, release, waitForZeroLag } from './leave.js';
export { type DirectOptions, type ReserveOptions, readDirectOptions } from './options.js';
export { POLL_INTERVAL, startPolling, stopPolling } from './polling.js';
export { paramsOf, type ReservationRequest, type Timing } from './request.js';
export { direct, type Granted, LoopRequester } from './requester.js';
export type { SetOptions } from './requests.js';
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
export { fixedLoopOf, stateOf } from './state.js';
export { type AutoRuntimeOptions, changeTiming, REQUEST_KEYS, readRequest } from './timing.js';
