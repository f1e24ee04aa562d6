// What the other folders may use of this one.

export { periodicReservation } from './combine.js';
export { type EventLoopOptions, readEventLoopOptions, reserveEventLoop } from './event-loop.js';
export { type ReservationGroup, setDeadlines, type ThreadRequest } from './group.js';
export { guardForWorker, type Overrun, type OverrunListener, watchOverruns } from './guards.js';
export { fallbackFor, Holder, type HolderState } from './holder.js';
export { inspectHost } from './inspect.js';
export { leaveDeadline, release, waitForZeroLag } from './leave.js';
export { type DirectOptions, type ReserveOptions, readDirectOptions } from './options.js';
export { paramsOf, type ReservationRequest, type Timing } from './request.js';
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
export { type AutoRuntimeOptions, changeTiming, REQUEST_KEYS, readRequest } from './timing.js';
