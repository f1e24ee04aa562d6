// runPeriodic: the loop that blocks its thread. A PeriodicWorker runs the same in a thread of its own.
import { isAsyncFunction, isGeneratorFunction } from 'node:util/types';
import { Check } from '../../core/check.js';
import type { Duration } from '../../core/duration.js';
import { badInput, SchedError } from '../../core/errors.js';
import type { TaskRun, TracedTaskRun } from '../../core/run.js';
import { identifySelf } from '../../linux/host/target.js';
import { runBlocking } from '../../linux/steps.js';
import { addon, optionalAddon } from '../../linux/sys/addon.js';
import { errnoName } from '../../linux/sys/syscalls.js';
import {
  changeTiming,
  describeHolder,
  Holder,
  type HolderState,
  mayPass,
  POLL_INTERVAL,
} from '../reservation/index.js';
import { runLoop } from './blocking-driver.js';
import { BlockingRequester } from './blocking-requester.js';
import { commandFlagsOf, LoopControl, PAUSED, STOP, VERSION } from './control.js';
import {
  createLoop,
  LOOP_KEYS,
  type LoopConfig,
  type LoopJob,
  type LoopOptions,
  readLoopConfig,
} from './options.js';
import { SharedLoopState } from './shared-state.js';
import { watchForStrandedCallbacks } from './stranded-callbacks.js';
import { warmUp } from './warm-up.js';

/** The options of a loop that blocks its thread. */
export interface PeriodicOptions extends LoopOptions {
  /** The CPU time that is guaranteed in each period, such as `'500us'`, or `'auto'` to follow what the jobs use. */
  runtime: Duration | 'auto';
  /** Keep Node's code and this thread's stack in RAM from now on, so that no job waits for the disk. Default false. */
  lockMemory?: boolean;
  /** Lets another thread pause, resume, shift or stop the loop. `runPeriodic` needs one to be paused. */
  control?: LoopControl;
}

/** The job of a loop that blocks its thread. It must be synchronous. */
export type JobFunction = (job: LoopJob) => void;

export const PERIODIC_KEYS = [...LOOP_KEYS, 'lockMemory', 'control'];

const NO_ASYNC =
  'The loop blocks its thread, so nothing that a job awaits would ever run. Make the job synchronous, or use startTicker.';
const NO_RESUME =
  'runPeriodic blocks its thread, so only another thread could resume it. Pass a LoopControl as control.';

export function checkJob(check: Check): void {
  if (typeof check.value !== 'function') check.fail('must be a function');
  else if (isAsyncFunction(check.value) || isGeneratorFunction(check.value)) {
    check.fail('must not be an async function or a generator', ` ${NO_ASYNC}`);
  }
}

/** The state of a new loop, with the `control` of its options if there is one. It finishes `check`. */
export function createState(check: Check, config: LoopConfig): SharedLoopState {
  const control = check.at('control');
  if (control.given && !(control.value instanceof LoopControl)) control.fail('must be a LoopControl');
  else if (control.given && commandFlagsOf(control.value as LoopControl)[STOP])
    control.note('control has been stopped, and a stop is final. Make a new LoopControl for each loop.');
  check.finish();
  const state = SharedLoopState.create(config.request, control.value as LoopControl | undefined);
  if (config.paused) state.control.pause();
  return state;
}

function lockMemory(state: SharedLoopState): void {
  const status = addon().lockMemory(state.stats);
  if (status === 0) return;
  const message =
    `Locking memory failed with ${errnoName(status)}. It locks about 100 MB, so it needs CAP_IPC_LOCK ` +
    'or a higher `ulimit -l` (systemd: LimitMEMLOCK=256M). Grant one, or leave lockMemory out.';
  throw new SchedError(errnoName(status), 'capability', message);
}

function waitWhilePaused({ commandFlags }: SharedLoopState): void {
  for (let seen = -1; commandFlags[PAUSED] && !commandFlags[STOP]; seen = Atomics.load(commandFlags, VERSION))
    Atomics.wait(commandFlags, VERSION, seen);
}

interface Hooks {
  /** Called before the first job, once the thread is reserved or has fallen back, and again if it is reserved later. */
  onState?(state: HolderState): void;
  warn(message: string): void;
  /** Whether another thread could resume the loop. */
  mayPause: boolean;
}

export function runBlockingLoop(
  config: LoopConfig,
  state: SharedLoopState,
  job: JobFunction,
  hooks: Hooks,
): TaskRun {
  const { control } = state;
  const requester = new BlockingRequester();
  const holder = new Holder(identifySelf(), requester);
  let inJob = false;
  let reserved: Partial<TaskRun>;

  const { loop, current } = createLoop(config, state, {
    pause() {
      if (!hooks.mayPause) throw badInput(`The job called pause(), but ${NO_RESUME}`);
      control.pause();
    },
    update(params) {
      const timing = changeTiming(state.timing, params, 'blocking-loop');
      // The schedule does not wait for the kernel. If an old budget holds a job up, that job is late.
      if (holder.target && !loop.stopped && !requester.retime(timing))
        runBlocking(
          holder.change({ ...config.request, ...timing }, { reserveAgain: params.runtime !== undefined }),
        );
      state.setTiming(timing);
    },
  });
  let polledAt = 0;
  function poll(): void {
    polledAt = current.start;
    holder.lookForLoss();
    if (!mayPass(holder.fallback)) return;
    // Its parent may have changed the timing.
    runBlocking(holder.change({ ...config.request, ...state.timing }));
    if (!runBlocking(holder.askAgain())) return;
    loop.publishPolicy();
    hooks.onState?.(holder.state);
  }
  const runJob = (): void => {
    inJob = true;
    const result: unknown = job(current);
    inJob = false;
    if (typeof (result as Promise<unknown> | undefined)?.then === 'function')
      throw badInput(`The job returned a promise. ${NO_ASYNC}`);
    if (current.start > polledAt + POLL_INTERVAL) poll();
  };

  // Before the reservation, whose budget these would use up.
  warmUp(current, config.request.period);
  if (config.lockMemory && (!config.fallback || optionalAddon())) lockMemory(state);
  const stopWatching = watchForStrandedCallbacks(config.name, () => inJob, hooks.warn);
  try {
    holder.reserveBlocking(config.request, { mayFallBack: config.fallback, quiet: Boolean(hooks.onState) });
    loop.publishPolicy();
    hooks.onState?.(holder.state);
    if (!config.startAt) waitWhilePaused(state);
    runLoop(loop, runJob, config.startAt, config.duration);
  } finally {
    // Whatever ends the loop, the thread goes back to what it was.
    stopWatching();
    loop.end();
    reserved = describeHolder(holder, state.timing, { ownsThread: true });
    runBlocking(holder.end({ waitForBandwidth: false, atAllCosts: true }));
  }
  return { ...state.readLive(config.name, undefined), ...reserved, ...(loop.jobs && { jobs: loop.jobs }) };
}

/**
 * Reserves the calling thread, and blocks it to call `job` once in each period. No timer, socket or signal
 * listener of this thread runs until the loop ends. If you need those, use `startTicker`. See
 * docs/loops.md#runperiodic.
 *
 * @param job The function to call. It must be synchronous.
 * @returns It returns after `duration`, or when a job has stopped the loop.
 * @throws {SchedError} If an option is bad, or the kernel refuses and `fallback` is not set. It also throws
 * what a job throws.
 * @example
 * ```ts
 * import { runPeriodic } from 'sched-deadline';
 *
 * const run = runPeriodic({ runtime: '300us', period: '1ms', duration: '5s' }, ({ index }) => {
 *   // One step of a control loop.
 * });
 * console.log(run.missed, run.latency.p99);
 * ```
 */
export function runPeriodic(options: PeriodicOptions & { trace: true }, job: JobFunction): TracedTaskRun;
export function runPeriodic(options: PeriodicOptions, job: JobFunction): TaskRun;
export function runPeriodic(options: PeriodicOptions, job: JobFunction): TaskRun {
  const check = Check.of(options, 'options');
  if (!check.object(PERIODIC_KEYS)) check.finish();
  const config = readLoopConfig(check, 'blocking-loop');
  checkJob(Check.of(job, 'job', check));
  const mayPause = check.at('control').given;
  if (config.paused && !mayPause) check.note(`paused is true, but ${NO_RESUME}`);
  // process.emitWarning would wait for the event loop too.
  const warn = (message: string): boolean =>
    process.emit('warning', Object.assign(new Error(message), { name: 'Warning' }));
  return runBlockingLoop(config, createState(check, config), job, { warn, mayPause });
}
