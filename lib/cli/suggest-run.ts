// `suggest` for a recording: a saved one, or with --pid one that is made now.
import { Check } from '../core/check.js';
import { type Duration, exactDuration } from '../core/duration.js';
import { quantileOf } from '../core/quantile.js';
import type { Run, TaskRun } from '../core/run.js';
import { statusField } from '../linux/sys/proc.js';
import {
  readRunOptions,
  type SuggestedThread,
  type SuggestForRunOptions,
  suggestForRun,
} from '../toolkit/analysis/suggest-for-run.js';
import { renderSuggestion } from '../toolkit/report/suggestion.js';
import { type JsonFlag, REFUSED, report, warn } from './output.js';
import { announce } from './progress.js';
import { recordWithProgress } from './recording.js';
import { type TaskOutputFlags, writesToStdout, writeTasks } from './task-output.js';

const DEFAULT_WATCH = '5s';

export interface SuggestRunFlags extends JsonFlag, SuggestForRunOptions, TaskOutputFlags {
  duration?: Duration;
  quantile?: number;
  tick?: Duration;
}

function optionsOf({ maxMissed, quantile, headroom, tick }: SuggestRunFlags): SuggestForRunOptions {
  const check = Check.of(quantile, '--quantile');
  if (check.given && maxMissed !== undefined)
    check.fail('--max-missed is given too', ' Keep one of the two.');
  Check.of(tick, '--tick', check).or(0, (field) => field.time());
  return readRunOptions(
    { maxMissed: check.or(maxMissed, (field) => 1 - field.number(0, 1)), headroom },
    check,
  );
}

function commandFor({ pid, runtime, deadline, period, reclaim }: SuggestedThread): string {
  const times = Object.entries({ runtime, ...(deadline < period && { deadline }), period });
  const flags = times.map(([name, time]) => `--${name} ${exactDuration(time)}`);
  return ['sched-deadline set', pid, ...flags, ...(reclaim ? ['--reclaim'] : [])].join(' ');
}

/** One thread of `--json`: what was seen, and what is advised. */
function describe(thread: SuggestedThread, { interval, jobs = [], cpuShare }: TaskRun): object {
  const { name, pid, runtime, deadline, period, reclaim, missed, table } = thread;
  const cost = quantileOf(
    jobs.map(({ cpuTime }) => cpuTime),
    0.5,
  );
  const seen = {
    periodic: Boolean(interval),
    period: interval ?? null,
    cost: interval ? cost : null,
    share: cpuShare,
  };
  return {
    name,
    tid: pid,
    ...seen,
    reservation: { runtime, deadline, period, reclaim },
    missed,
    table,
    command: commandFor(thread),
  };
}

export function suggestForRecording(recording: Run, flags: SuggestRunFlags): void {
  const options = optionsOf(flags);
  const run =
    flags.tick === undefined ? recording : { ...recording, tick: Check.of(flags.tick, '--tick').time() };
  const suggestion = announce('Searching', () => suggestForRun(run, options));
  const { meetsTarget, analysis, warnings } = suggestion;
  const positionOf = ({ name }: SuggestedThread): number => run.tasks.findIndex((task) => task.name === name);
  if (!flags.json) warn(warnings);
  if (flags.to || flags.output) {
    const tasks = suggestion.threads.map((thread) => {
      const { runtime, deadline, period, reclaim } = thread;
      return { ...run.input[positionOf(thread)], runtime, deadline, period, reclaim };
    });
    writeTasks({ tasks, cpus: run.cpus, duration: run.duration }, flags);
  }
  const threads = suggestion.threads.map((thread) => describe(thread, run.tasks[positionOf(thread)]));
  const commands = suggestion.threads.map((thread) => `  ${commandFor(thread)}`).join('\n');
  if (!writesToStdout(flags))
    report(
      flags,
      // The busiest thread's fields come first, for a script that asks about one.
      { ...threads[0], threads, requests: [...suggestion], meetsTarget, analysis, warnings },
      () =>
        `${renderSuggestion(suggestion)}\n\nTo reserve ${threads.length > 1 ? 'them' : 'it'}:\n${commands}`,
    );
  if (!meetsTarget || !analysis.admission.admitted || analysis.verdict === 'unschedulable')
    process.exitCode = REFUSED;
}

/** The id of a process means all its threads, and that of any other thread means that one. */
export async function suggestForPid(id: number, flags: SuggestRunFlags): Promise<void> {
  // So that a bad flag is found before the wait, and not after it.
  optionsOf(flags);
  const target = Number(statusField(id, 'Tgid') ?? id) === id ? id : [id];
  suggestForRecording(await recordWithProgress(target, { duration: flags.duration ?? DEFAULT_WATCH }), flags);
}
