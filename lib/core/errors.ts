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

export interface Problem {
  path: Path;
  message: string;
}

export class SchedError extends Error {
  override readonly name: string = 'SchedError';
  /** The errno's name. It is `EINVAL` too when the package's own check refuses. */
  readonly code: string;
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
