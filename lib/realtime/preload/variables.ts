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
const PARENT_VARIABLE = `${PREFIX}PARENT`;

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
function readRequest(): ReservationRequest {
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
function readWatchThreshold(): number | undefined {
  if (!readSwitch('watch')) return undefined;
  const check = Check.of(textOf('watchThreshold'), variableOf('watchThreshold'));
  const threshold = check.or(DEFAULT_THRESHOLD, (field) => field.time(LEAST_THRESHOLD));
  check.finish();
  return threshold;
}

export interface Settings {
  request: ReservationRequest;
  watchThreshold?: number;
  /** Whether every Node process that the program starts is to be reserved. */
  children: boolean;
}

export function readSettings(): Settings {
  return {
    request: readRequest(),
    watchThreshold: readWatchThreshold(),
    children: readSwitch('children') ?? false,
  };
}

/** A sentence for each variable that has our prefix and no effect. */
export function ignoredVariables(): string[] {
  const known = [...TIMES, ...SWITCHES, 'children', 'watch', 'watchThreshold'].map(variableOf);
  const isUnknown = (name: string): boolean =>
    name.startsWith(PREFIX) && ![...known, PARENT_VARIABLE, `${PREFIX}PREBUILD`].includes(name);
  const sentences = Object.keys(process.env)
    .filter(isUnknown)
    .map((name) => `${printable(name)} is not a known variable, and is ignored. ${didYouMean(name, known)}`);
  if (textOf('watchThreshold') && textOf('watch') === undefined)
    sentences.push(
      `${variableOf('watchThreshold')} is ignored without ${variableOf('watch')}=1. Set that too, to log stalls.`,
    );
  return sentences;
}

/** What a preloaded process tells those that it starts. */
interface Parent {
  /** The process of the user's own script, if that has been found. */
  program?: number;
  /** Why that process went without a reservation. The same warning is not given twice. */
  refusal?: string;
}

export function readParent(): Parent & { isFirst: boolean } {
  const text = process.env[PARENT_VARIABLE];
  const [program, refusal] = text?.split(' ') ?? [];
  return { isFirst: !text, program: Number(program) || undefined, refusal };
}

export function writeParent({ program = 0, refusal = '' }: Parent): void {
  process.env[PARENT_VARIABLE] = `${program} ${refusal}`.trim();
}
