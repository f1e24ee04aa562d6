/** Why a call was refused. `parameters` is the caller's input; the rest are the host's doing. */
export type Reason =
  | 'parameters'
  | 'capability'
  | 'user-namespace'
  | 'affinity'
  | 'seccomp'
  | 'bandwidth'
  | 'no-such-thread'
  | 'unsupported'
  | 'unknown';

/** The way to a value inside the input, such as `['tasks', 2, 'runtime']`. */
export type Path = readonly (string | number)[];

/** One fault in the input. */
export interface Problem {
  /** Where it is. */
  path: Path;
  /** What is wrong, and the fix. */
  message: string;
  /** Set if the field is missing or is not known, or if `number` was probably not meant as nanoseconds. */
  kind?: 'missing' | 'unknown' | 'bare-number';
  /** With `bare-number`, that number. */
  number?: number;
}

/**
 * What every call throws for bad input, and when the kernel refuses. Its message gives the fix. These are the
 * values of `reason`, each with its `code`:
 *
 * - `parameters` (EINVAL): the input is bad. `problems` lists each fault.
 * - `capability` (EPERM): the process lacks `CAP_SYS_NICE`. See docs/privileges.md.
 * - `user-namespace` (EPERM): the process is root, but only in a user namespace.
 * - `affinity` (EPERM): the thread may not run on all CPUs of its root domain, or a planned partition is
 *   missing. See docs/partitions.md.
 * - `seccomp` (EPERM or ENOSYS): a filter blocks the syscall.
 * - `bandwidth` (EBUSY): not enough CPU time is free, or the kernel still counts an earlier overrun.
 * - `no-such-thread` (ESRCH): the thread has exited, or the id is a `worker.threadId`.
 * - `unsupported` (ENOSYS or EOPNOTSUPP): this is not Linux, or it is gVisor, or the addon did not load.
 * - `unknown` (any code): anything else, such as a race while releasing another process's thread.
 *
 * @example
 * ```ts
 * import { SchedError, setDeadline } from 'sched-deadline';
 *
 * try {
 *   await setDeadline(0, { runtime: '1ms', period: '10ms' });
 * } catch (error) {
 *   if (error instanceof SchedError && error.reason === 'capability') console.warn(error.message);
 * }
 * ```
 */
export class SchedError extends Error {
  /** Always `'SchedError'`. */
  override readonly name: string = 'SchedError';
  /** The errno's name. It is `EINVAL` too when the package's own check refuses. */
  readonly code: string;
  /** The cause, for programs to act on. */
  readonly reason: Reason;
  /** Each fault in the input, when `reason` is `parameters`. */
  readonly problems: readonly Problem[];

  constructor(code: string, reason: Reason, message: string, problems: readonly Problem[] = []) {
    super(message);
    this.code = code;
    this.reason = reason;
    this.problems = problems;
  }
}

export function badInput(message: string): SchedError {
  return new SchedError('EINVAL', 'parameters', message, [{ path: [], message }]);
}

const MAX_LISTED = 20;

/** One error for all of `problems`. */
export function badInputs(problems: readonly Problem[]): SchedError {
  const lines = problems.slice(0, MAX_LISTED).map((problem) => problem.message);
  if (problems.length > MAX_LISTED) lines.push(`and ${problems.length - MAX_LISTED} more.`);
  const message = lines.length === 1 ? lines[0] : `${problems.length} problems:\n- ${lines.join('\n- ')}`;
  return new SchedError('EINVAL', 'parameters', message, problems);
}

/** An error thrown in a worker reaches its parent with its fields, but not its class. */
export function revive(error: unknown): unknown {
  const sent = error as SchedError | null | undefined;
  if (sent?.name !== 'SchedError' || error instanceof SchedError) return error;
  return new SchedError(sent.code, sent.reason, sent.message, sent.problems);
}
