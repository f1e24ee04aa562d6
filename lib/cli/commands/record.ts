import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Writable } from 'node:stream';
import type { Command } from 'commander';
import type { Duration } from '../../core/duration.js';
import { badInput } from '../../core/errors.js';
import type { Recording } from '../../core/run.js';
import { show } from '../../core/text.js';
import { STDOUT } from '../files.js';
import { threadId } from '../flags.js';
import { JSON_FLAG } from '../output.js';
import { recordWithProgress } from '../recording.js';
import {
  checkOutputs,
  describeRuns,
  MAX_MISSED_FLAG,
  outputsOf,
  reportAndSave,
  SAVE_FLAG,
  type ScheduleFlags,
  scheduleFlags,
} from '../runs.js';

interface Flags extends ScheduleFlags {
  pid?: number;
  tid?: number[];
  duration?: Duration;
}

/** As a shell's, for a command that was not found or cannot be run. */
const CANNOT_RUN = [126, 127];
/** A shell waits for a line on descriptor 3, and then becomes the command. So the recording has all of that. */
const GATE = ['-c', 'read -r line <&3 || exit; exec 3<&- "$@"', 'sched-deadline'];

const hasEnded = ({ exitCode, signalCode }: ChildProcess): boolean =>
  exitCode !== null || signalCode !== null;

async function recordCommand(words: readonly string[], flags: Flags): Promise<Recording> {
  // Standard output may hold a file or JSON of ours.
  const output = flags.json || outputsOf(flags).includes(STDOUT) ? 2 : 1;
  const child = spawn('/bin/sh', [...GATE, ...words], { stdio: [0, output, 2, 'pipe'] });
  const gate = (child.stdio[3] as Writable).on('error', () => {});
  const exited = once(child, 'exit');
  let run: Recording;
  let wasEnded = false;
  try {
    const onStart = (): void => void gate.end('\n');
    run = await recordWithProgress(child.pid as number, {
      duration: flags.duration,
      children: true,
      quiet: true,
      onStart,
    });
  } finally {
    gate.destroy();
    // Its threads may have gone a moment before it is reaped. Ctrl-C reaches it from the terminal too.
    await Promise.race([exited, new Promise((resolve) => setTimeout(resolve, 100).unref())]);
    if (!hasEnded(child)) wasEnded = child.kill('SIGTERM');
  }
  const status = child.exitCode ?? child.signalCode;
  if (
    CANNOT_RUN.includes(status as number) &&
    run.tasks.length === 1 &&
    run.tasks[0].cpuShare * run.duration < 1e7
  )
    throw badInput(`Cannot run ${show(words[0])}. Check the name and PATH.`);
  const failed = !wasEnded && !run.interrupted && status !== 0;
  return failed ? { ...run, warnings: [`The command ended with ${status}.`, ...(run.warnings ?? [])] } : run;
}

async function recordAndReport(words: readonly string[], flags: Flags): Promise<void> {
  const target = flags.pid ?? flags.tid;
  if ([flags.pid, flags.tid, words[0]].filter((it) => it !== undefined).length !== 1)
    throw badInput(
      'Say what to record, in one way: --pid for a process, --tid for threads, or a command after --.',
    );
  checkOutputs(flags);
  const run = await (target
    ? recordWithProgress(target, { duration: flags.duration })
    : recordCommand(words, flags));
  reportAndSave(flags, { value: run, runs: [run], text: () => describeRuns([run], flags) });
}

export function define(command: Command): void {
  scheduleFlags(command)
    .description("record a program's own threads, and find their jobs; Ctrl-C ends it with what it has")
    .argument('[command...]', 'a command to start, and to record with the processes that it starts')
    .option('--pid <pid>', 'record this running process', threadId)
    .option('--tid <tids>', 'record only these threads, such as 1235,1236', (text) =>
      text.split(',').map(threadId),
    )
    .option(
      '--duration <time>',
      'how long to record, such as 10s (default: until it ends); a command is then ended',
    )
    .option(...SAVE_FLAG)
    .option(...MAX_MISSED_FLAG)
    .option(...JSON_FLAG)
    .passThroughOptions()
    .action(recordAndReport);
}
