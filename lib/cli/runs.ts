// Making runs as the flags ask, and writing them out.
import { type Command, Option } from 'commander';
import { isPinned, leastCpus } from '../core/affinity.js';
import { Check } from '../core/check.js';
import { readDuration, SECOND, US } from '../core/duration.js';
import { jsonChunks } from '../core/json-chunks.js';
import { readMachine } from '../core/machine.js';
import { isRecording, jobDeadlineOf, missRatioOf, type Run } from '../core/run.js';
import { fitsInTrace } from '../core/size.js';
import { MAX_CPUS, type ResolvedTask, readTasks, tasksCheck } from '../core/task.js';
import { percent, plural, show } from '../core/text.js';
import type { Comparison } from '../toolkit/analysis/compare.js';
import { type MeasureOptions, measure } from '../toolkit/measure/measure.js';
import { placeTasks } from '../toolkit/measure/placement.js';
import { prepareForecast } from '../toolkit/model/predict.js';
import { type Setup, type SimulateOptions, simulate } from '../toolkit/model/simulate.js';
import { renderExplanation } from '../toolkit/report/explanation.js';
import { renderHtml } from '../toolkit/report/html.js';
import { perfettoChunks } from '../toolkit/report/perfetto.js';
import { describeRun, type ReportOptions } from '../toolkit/report/subject.js';
import { renderTable } from '../toolkit/report/table.js';
import { renderTimeline } from '../toolkit/report/timeline.js';
import { remarks, verdict } from '../toolkit/report/verdict.js';
import { type Changes, SET_FLAG, withChanges } from './changes.js';
import { readAs } from './columns.js';
import { checkWritable, outputFile, STDOUT, save, saveAll } from './files.js';
import { numeric, ratio } from './flags.js';
import {
  cpusOf,
  DEFAULT_DURATION,
  type Input,
  type InputFlags,
  readInput,
  requireTasks,
  withInputWarnings,
} from './input.js';
import { untilInterrupted } from './interrupt.js';
import { type JsonFlag, REFUSED, report, warn } from './output.js';
import { withProgress } from './progress.js';

export interface ScheduleFlags extends JsonFlag {
  replay?: string;
  html?: string;
  trace?: string;
  timeline?: boolean;
  explain?: boolean;
  save?: string;
  maxMissed?: number;
}

export type ModelFlags = Pick<SimulateOptions, 'rules' | 'tick'> & { set?: Changes };
export type MeasureFlags = Pick<MeasureOptions, 'load' | 'policy'>;

export function scheduleFlags(command: Command): Command {
  return command
    .option('--html <file>', 'write the report as one HTML file', outputFile)
    .option('--trace <file>', 'write the schedule for ui.perfetto.dev', outputFile)
    .option('--timeline', 'draw the start of the schedule in the terminal')
    .option('--explain', 'print each change of a budget and a scheduling deadline, with its rule');
}

export const SAVE_FLAG = ['--save <file>', 'save the run, to compare or report later', outputFile] as const;

export const MAX_MISSED_FLAG = [
  '--max-missed <part>',
  'exit with 1 if a task missed or skipped more of its jobs, such as 1%',
  ratio,
] as const;

export function modelFlags(command: Command): Command {
  return command
    .addOption(new Option('--rules <name>', 'the CBS rules (default: linux)').choices(['linux', 'textbook']))
    .option('--tick <time>', 'notice a spent budget only at ticks this far apart, such as 4ms')
    .option(...SET_FLAG);
}

export function measureFlags(command: Command): Command {
  return command
    .option('--load <count>', 'run this many competing busy threads', numeric)
    .addOption(
      new Option('--policy <name>', "the threads' policy (default: deadline)").choices([
        'deadline',
        'other',
        'fifo',
      ]),
    );
}

export const outputsOf = (flags: ScheduleFlags): (string | undefined)[] => [
  flags.save,
  flags.html,
  flags.trace,
  flags.replay,
];

export function checkOutputs(flags: ScheduleFlags, ...inputs: (string | undefined)[]): void {
  checkWritable([...outputsOf(flags), flags.json ? STDOUT : undefined], inputs);
}

export function wantsSchedule(flags: ScheduleFlags): boolean {
  return Boolean(flags.html || flags.trace || flags.timeline || flags.explain);
}

function isTraceable(
  specs: readonly ResolvedTask[],
  duration: Input['duration'] = DEFAULT_DURATION,
): boolean {
  const time = readDuration(duration);
  return typeof time === 'number' && fitsInTrace(specs, time);
}

/** For output that is better with a trace, but does not need one. */
export function traceFits({ tasks, duration }: Input): boolean {
  return tasks.length === 0 || isTraceable(readTasks(tasksCheck(tasks)), duration);
}

/** Tracing costs each job about 0.1 ms of its runtime. */
const LEAST_TRACED_RUNTIME = 500 * US;

/** The same for a measurement, whose result the trace must not change. */
export function traceIsHarmless(input: Input): boolean {
  requireTasks(input);
  const specs = readTasks(tasksCheck(input.tasks));
  return isTraceable(specs, input.duration) && specs.every(({ runtime }) => runtime >= LEAST_TRACED_RUNTIME);
}

/** The recorded host's CPUs and tick hold, unless a flag says otherwise. */
function settingsFor({ cpus, duration }: Input, run: Run, { rules, tick }: ModelFlags): Partial<Setup> {
  const check = Check.of(tick, '--tick');
  if (rules === 'textbook' && check.given)
    check.fail('the textbook rules have no such thing', ' Use --rules linux.');
  const settings = {
    cpus: Check.of(cpus, '--cpus', check).integer(leastCpus(run.input), MAX_CPUS),
    duration: Check.of(duration, '--duration', check).time(1, Math.ceil(run.duration)),
    ...(rules === 'textbook' ? { rules, tick: 0 } : check.given && { tick: check.time(0, SECOND) }),
  };
  check.finish();
  const machine = { ...run.machine, ...(cpus !== run.cpus && { capacity: undefined }) };
  return { ...settings, domain: readMachine(Check.of(machine, 'machine'), settings.cpus) };
}

export function modelRun(input: Input, flags: ModelFlags, trace: boolean): Promise<Run> {
  const { rules, tick, set } = flags;
  const { run } = input;
  const options = { cpus: cpusOf(input), duration: input.duration ?? DEFAULT_DURATION, rules, tick };
  return withProgress('Simulating', (onProgress) => {
    if (run && isRecording(run))
      return prepareForecast(run, set ?? {}, { ...settingsFor(input, run, flags), onProgress })({ trace });
    return simulate(set ? withChanges(input.tasks, set) : input.tasks, { ...options, trace, onProgress });
  });
}

/** The first Ctrl-C ends the measurement with what it has. A second one ends the process. */
export async function kernelRun(
  input: Input,
  flags: MeasureFlags & InputFlags,
  trace: boolean,
): Promise<Run> {
  requireTasks(input);
  const { cpus } = placeTasks(readTasks(tasksCheck(input.tasks)));
  const check = Check.of(flags.cpus ?? cpus, '--cpus');
  if (check.value !== cpus)
    check.fail(`a measurement uses the ${plural(cpus, 'CPU')} of this root domain`, ' Leave it out.');
  check.finish();
  if (input.cpus && input.cpus !== cpus && !isPinned(input.tasks))
    warn([`The file is for ${plural(input.cpus, 'CPU')}, but is measured on the ${cpus} here.`]);

  const options = {
    duration: input.duration ?? DEFAULT_DURATION,
    load: flags.load,
    policy: flags.policy,
    trace,
  };
  return untilInterrupted((signal) =>
    withProgress('Measuring', (onProgress) => measure(input.tasks, { ...options, signal, onProgress })),
  );
}

interface Result extends ReportOptions {
  /** What `--json` prints, and what is printed without it. */
  value: unknown;
  text(): string;
  runs: readonly Run[];
  /** Writes a further output. */
  more?(): void;
}

/** Why the run fails `--max-missed`, if it does. A run that had no deadline to miss proves nothing. */
function faultsAgainst(maxMissed: number, { tasks }: Run): string[] {
  const judged = tasks.filter(
    (task) => Number.isFinite(jobDeadlineOf(task)) && task.completed + task.missed + task.skipped > 0,
  );
  if (judged.length === 0)
    return [
      'No job reached its deadline in this run, so --max-missed is not met. Use a longer run, or tasks with a period.',
    ];
  return judged
    .filter((task) => missRatioOf(task) > maxMissed)
    .map(
      (task) =>
        `${show(task.name)} missed or skipped ${task.missed + task.skipped} of ${plural(task.released, 'job')} (${percent(missRatioOf(task))}), more than --max-missed allows.`,
    );
}

/** Prints the result first, so that a finished measurement is shown whatever becomes of its files. */
export function reportAndSave(flags: ScheduleFlags, { value, text, runs, more, ...options }: Result): void {
  report(flags, value, text, outputsOf(flags).includes(STDOUT));
  const faults = flags.maxMissed === undefined ? [] : faultsAgainst(flags.maxMissed, runs[runs.length - 1]);
  warn(faults);
  if (faults.length > 0) process.exitCode = REFUSED;
  saveAll([
    () => save(flags.save, () => jsonChunks(runs.at(-1))),
    () => save(flags.html, () => [renderHtml(runs, options)]),
    () => save(flags.trace, () => perfettoChunks(runs)),
    () => more?.(),
  ]);
}

/** The action of a command that makes one run from a file, and reports it. */
export function makeAndReport<Flags>(
  make: (input: Input, flags: Flags, trace: boolean) => Promise<Run>,
  mayTrace = traceFits,
) {
  return async (file: string | undefined, flags: Flags & InputFlags & ScheduleFlags): Promise<void> => {
    checkOutputs(flags, file);
    const input = await readInput(file, flags);
    const run = await make(input, flags, wantsSchedule(flags) || (Boolean(flags.save) && mayTrace(input)));
    const reported = withInputWarnings(run, input);
    reportAndSave(flags, {
      value: reported,
      runs: [reported],
      text: () => describeRuns([run], flags) + readAs(input),
    });
  };
}

function timelineOf(runs: readonly Run[]): string {
  return renderTimeline(runs, { width: Math.min(Math.max((process.stdout.columns || 100) - 28, 20), 200) });
}

/** A measurement's result is shown even if it has nothing to explain. */
function explanationOf(runs: readonly Run[]): string {
  const hasEvents = runs.some(({ tasks }) => tasks.some(({ events }) => events));
  return hasEvents
    ? renderExplanation(runs)
    : 'There is nothing to explain, since no task has a traced reservation.';
}

export function scheduleTextOf(runs: readonly Run[], { timeline, explain }: ScheduleFlags): string[] {
  return [...(timeline ? [timelineOf(runs)] : []), ...(explain ? [explanationOf(runs)] : [])];
}

export function describeRuns(runs: readonly Run[], flags: ScheduleFlags, comparison?: Comparison): string {
  const conclusion = [verdict(runs, comparison), ...remarks(runs, comparison).map((remark) => `  ${remark}`)];
  return [
    runs.map(describeRun).join('\n'),
    renderTable(runs),
    ...scheduleTextOf(runs, flags),
    conclusion.join('\n'),
  ].join('\n\n');
}
