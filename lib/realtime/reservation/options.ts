// The options of setDeadline, setDeadlines and DeadlineWorker, which give the kernel's plain policy.
import type { Check } from '../../core/check.js';
import { badInput } from '../../core/errors.js';
import { checkKernelLimits, type Params, readParams } from '../../core/params.js';
import { identify, refuseMistakenId, type Target } from '../../linux/host/target.js';
import { periodLimits } from '../../linux/sys/limits.js';
import { Flag } from '../../linux/sys/syscalls.js';
import { guardOverruns, type OverrunListener } from './guards.js';
import { directRequest, type ReservationRequest } from './request.js';

/** The options of a reservation. */
export interface ReserveOptions {
  /** Also use CPU time that other reservations leave idle. Without this, the runtime is also a cap. Default false. */
  reclaim?: boolean;
  /**
   * New threads and child processes start as ordinary ones. Default true. With false the thread cannot start
   * any, and Node aborts wherever it needs one of its own, as for the `timeout` option of `node:vm`.
   */
  resetOnFork?: boolean;
  /** For a thread of this process: called after it has used up its runtime. Calls are at least 20 ms and one period apart. */
  onOverrun?: OverrunListener;
  /** Send SIGXCPU at each overrun. That kills another process, unless it handles the signal. Default false. */
  signalOverrun?: boolean;
  /** Allow an id that looks like a mistake: 1, a kernel thread's, or one that equals a live worker's `threadId`. Default false. */
  force?: boolean;
}

export const OPTION_KEYS = ['reclaim', 'resetOnFork', 'onOverrun', 'signalOverrun', 'force'] as const;

/** What a caller of `setDeadline` asked for, checked. */
export interface DirectOptions extends Pick<ReserveOptions, 'onOverrun' | 'signalOverrun' | 'force'> {
  request: ReservationRequest;
}

/** Parameters that this kernel accepts. */
export function readKernelParams(check: Check): Params {
  const params = readParams(check);
  checkKernelLimits(check, params, periodLimits());
  return params;
}

export function readDirectOptions(params: Check, options: Check): DirectOptions {
  const onOverrun = options.at('onOverrun').callback<OverrunListener>();
  const signalOverrun = options.at('signalOverrun').flag(false);
  const flags =
    (options.at('resetOnFork').flag(true) ? Flag.RESET_ON_FORK : 0) |
    (options.at('reclaim').flag(false) ? Flag.RECLAIM : 0) |
    (signalOverrun || onOverrun ? Flag.DL_OVERRUN : 0);
  return {
    request: directRequest(readKernelParams(params), flags),
    onOverrun,
    signalOverrun,
    force: options.at('force').flag(false),
  };
}

/** The thread that `pid` names, if `options` may be applied to it. */
export function targetFor(pid: number, options: DirectOptions): Target {
  const target = identify(pid);
  if (pid !== 0 && !options.force)
    refuseMistakenId(target, 'add the option force: true', { alsoSystem: true });
  if (options.signalOverrun && target.own) guardOverruns({ deliver: true });
  if (options.onOverrun && !target.own) {
    throw badInput(
      `onOverrun is given, but thread ${target.tid} is in another process. The overrun signal, SIGXCPU, would go to ` +
        'that process and kill it. If it handles the signal, pass signalOverrun: true instead.',
    );
  }
  return target;
}
