// The preload's options, which come from SCHED_DEADLINE_* variables.
import { Check } from '../../core/check.js';
import { badInput, badInputs, SchedError } from '../../core/errors.js';
import { didYouMean, printable, show } from '../../core/text.js';
import { type ReservationRequest, readEventLoopOptions } from '../reservation/index.js';
import { DEFAULT_THRESHOLD, LEAST_THRESHOLD } from '../stalls/watch.js';

const PREFIX = 'SCHED_DEADLINE_';
const TIMES = ['runtime', 'period', 'minRuntime', 'maxRuntime'];
const SWITCHES = ['reclaim', 'boostThreadPool', 'boostV8Threads', 'boostOtherThreads'];
/** The preload leaves this for the processes that the program starts. */
export const PARENT_VARIABLE = `${PREFIX}PARENT`;

/** `minRuntime` gives SCHED_DEADLINE_MIN_RUNTIME. */
const variableOf = (option: string): string => PREFIX + option.replace(/[A-Z]/g, '_$&').toUpperCase();
const textOf = (option: string): string | undefined => process.env[variableOf(option)]?.trim() || undefined;

function readSwitch(option: string): boolean | undefined {
  const value = textOf(option);
  if (value === undefined) return undefined;
  if (/^(1|true|yes|on)$/i.test(value)) return true;
  if (/^(0|false|no|off)$/i.test(value)) return false;
  throw badInput(`${variableOf(option)} is ${show(value)}, but must be 1 or 0.`);
}

/** What `reserveEventLoop` would ask for with these options. Its errors name the variables. */
export function readRequest(): ReservationRequest {
  const options = [
    ...TIMES.map((name) => [name, textOf(name)]),
    ...SWITCHES.map((name) => [name, readSwitch(name)]),
  ];
  try {
    return readEventLoopOptions(Object.fromEntries(options)).request;
  } catch (error) {
    if (!(error instanceof SchedError)) throw error;
    throw badInputs(
      error.problems.map(({ path, message }) => ({ path, message: message.replace(/^\w+/, variableOf) })),
    );
  }
}

/** If the preload is only to watch for stalls: the shortest that counts. */
export function readWatchThreshold(): number | undefined {
  if (!readSwitch('watch')) return undefined;
  const check = Check.of(textOf('watchThreshold'), variableOf('watchThreshold'));
  const threshold = check.or(DEFAULT_THRESHOLD, (field) => field.time(LEAST_THRESHOLD));
  check.finish();
  return threshold;
}

/** A sentence for each variable that has our prefix and means nothing. */
export function unknownVariables(): string[] {
  const known = [...TIMES, ...SWITCHES, 'watch', 'watchThreshold'].map(variableOf);
  return Object.keys(process.env)
    .filter(
      (name) => name.startsWith(PREFIX) && ![...known, PARENT_VARIABLE, `${PREFIX}PREBUILD`].includes(name),
    )
    .map((name) => `${printable(name)} is not a known variable, and is ignored. ${didYouMean(name, known)}`);
}
