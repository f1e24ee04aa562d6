// Making runs as the flags ask, and writing them out.
import { type Command, Option } from 'commander';
import { isPinned } from '../core/affinity.js';
import { Check } from '../core/check.js';
import { type Duration, readDuration } from '../core/duration.js';
import { jsonChunks } from '../core/json-chunks.js';
import type { Run } from '../core/run.js';
import { fitsInTrace } from '../core/size.js';
import { readTasks, tasksCheck } from '../core/task.js';
import { plural } from '../core/text.js';
import type { Comparison } from '../toolkit/analysis/compare.js';
import { type MeasureOptions, measure } from '../toolkit/measure/measure.js';
import { placeTasks } from '../toolkit/measure/placement.js';
import { type SimulateOptions, simulate } from '../toolkit/model/simulate.js';
import { renderHtml } from '../toolkit/report/html.js';
import { perfettoChunks } from '../toolkit/report/perfetto.js';
import { describeRun, type ReportOptions } from '../toolkit/report/subject.js';
import { renderTable } from '../toolkit/report/table.js';
import { renderTimeline } from '../toolkit/report/timeline.js';
import { remarks, verdict } from '../toolkit/report/verdict.js';
import { readAs } from './columns.js';
import { checkWritable, outputFile, STDOUT, save, saveAll } from './files.js';
import { numeric } from './flags.js';
import {
  cpusOf,
  DEFAULT_DURATION,
  type Input,
  type InputFlags,
  readInput,
  withInputWarnings,
} from './input.js';
import { type JsonFlag, report, warn } from './output.js';
import { withProgress } from './progress.js';

export interface ScheduleFlags extends JsonFlag {
  replay?: string;
  html?: string;
  trace?: string;
  timeline?: boolean;
  save?: string;
}

export type ModelFlags = Pick<SimulateOptions, 'rules' | 'tick'>;
export type MeasureFlags = Pick<MeasureOptions, 'load' | 'policy'>;

export function scheduleFlags(command: Command): Command {
  return command
    .option('--html <file>', 'write the report as one HTML file', outputFile)
    .option('--trace <file>', 'write the schedule for ui.perfetto.dev', outputFile)
    .option('--timeline', 'draw the start of the schedule in the terminal');
}

export const SAVE_FLAG = ['--save <file>', 'save the run, to compare or report later', outputFile] as const;

export function modelFlags(command: Command): Command {
  return command
    .addOption(new Option('--rules <name>', 'the CBS rules (default: linux)').choices(['linux', 'textbook']))
    .option('--tick <time>', 'notice a spent budget only at ticks this far apart, such as 4ms');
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

const outputsOf = (flags: ScheduleFlags): (string | undefined)[] => [
  flags.save,
  flags.html,
  flags.trace,
  flags.replay,
];

export function checkOutputs(flags: ScheduleFlags, ...inputs: (string | undefined)[]): void {
  checkWritable([...outputsOf(flags), flags.json ? STDOUT : undefined], inputs);
}

export function wantsSchedule(flags: ScheduleFlags): boolean {
  return Boolean(flags.html || flags.trace || flags.timeline);
}

/** For output that is better with a trace, but does not need one. */
export function traceFits({ tasks, duration = DEFAULT_DURATION }: Input): boolean {
  const time = readDuration(duration);
  return typeof time === 'number' && fitsInTrace(readTasks(tasksCheck(tasks)), time);
}

export function modelRun(input: Input, { rules, tick }: ModelFlags, trace: boolean): Promise<Run> {
  const duration: Duration = input.duration ?? DEFAULT_DURATION;
  return withProgress('Simulating', (onProgress) =>
    simulate(input.tasks, { cpus: cpusOf(input), duration, rules, tick, trace, onProgress }),
  );
}

/** The first Ctrl-C ends the measurement with what it has. A second one ends the process. */
export async function kernelRun(
  input: Input,
  flags: MeasureFlags & InputFlags,
  trace: boolean,
): Promise<Run> {
  const { cpus } = placeTasks(readTasks(tasksCheck(input.tasks)));
  const check = Check.of(flags.cpus ?? cpus, '--cpus');
  if (check.value !== cpus)
    check.fail(`a measurement uses the ${plural(cpus, 'CPU')} of this root domain`, ' Leave it out.');
  check.finish();
  if (input.cpus && input.cpus !== cpus && !isPinned(input.tasks))
    warn([`The file is for ${plural(input.cpus, 'CPU')}, but is measured on the ${cpus} here.`]);

  const interrupt = new AbortController();
  const abort = (): void => interrupt.abort();
  process.once('SIGINT', abort);
  const options = {
    duration: input.duration ?? DEFAULT_DURATION,
    load: flags.load,
    policy: flags.policy,
    trace,
    signal: interrupt.signal,
  };
  try {
    return await withProgress('Measuring', (onProgress) => measure(input.tasks, { ...options, onProgress }));
  } finally {
    process.off('SIGINT', abort);
  }
}

interface Result extends ReportOptions {
  /** What `--json` prints, and what is printed without it. */
  value: unknown;
  text(): string;
  runs: readonly Run[];
  /** Writes a further output. */
  more?(): void;
}

/** Prints the result first, so that a finished measurement is shown whatever becomes of its files. */
export function reportAndSave(flags: ScheduleFlags, { value, text, runs, more, ...options }: Result): void {
  report(flags, value, text, outputsOf(flags).includes(STDOUT));
  saveAll([
    () => save(flags.save, () => jsonChunks(runs.at(-1))),
    () => save(flags.html, () => [renderHtml(runs, options)]),
    () => save(flags.trace, () => perfettoChunks(runs)),
    () => more?.(),
  ]);
}

/** The action of a command that makes one run from a file, and reports it. */
export function makeAndReport<Flags>(make: (input: Input, flags: Flags, trace: boolean) => Promise<Run>) {
  return async (file: string | undefined, flags: Flags & InputFlags & ScheduleFlags): Promise<void> => {
    checkOutputs(flags, file);
    const input = await readInput(file, flags);
    const run = await make(input, flags, wantsSchedule(flags) || (Boolean(flags.save) && traceFits(input)));
    const reported = withInputWarnings(run, input);
    reportAndSave(flags, {
      value: reported,
      runs: [reported],
      text: () => describeRuns([run], flags) + readAs(input),
    });
  };
}

export function timelineOf(runs: readonly Run[]): string {
  return renderTimeline(runs, { width: Math.min(Math.max((process.stdout.columns || 100) - 28, 20), 200) });
}

export function describeRuns(runs: readonly Run[], flags: ScheduleFlags, comparison?: Comparison): string {
  const conclusion = [verdict(runs, comparison), ...remarks(runs, comparison).map((remark) => `  ${remark}`)];
  return [
    runs.map(describeRun).join('\n'),
    renderTable(runs),
    ...(flags.timeline ? [timelineOf(runs)] : []),
    conclusion.join('\n'),
  ].join('\n\n');
}
