// chrt's flags and output, over this package's safe ways into and out of SCHED_DEADLINE.

import type { Command } from 'commander';
import { Check } from '../../core/check.js';
import { badInput, SchedError } from '../../core/errors.js';
import { show } from '../../core/text.js';
import { getAttr, setAttr } from '../../linux/host/attr.js';
import { refusal } from '../../linux/host/diagnose.js';
import { threadIds } from '../../linux/sys/proc.js';
import { Flag, Policy, policyName, reservedAttr, trySetScheduler } from '../../linux/sys/syscalls.js';
import { setDeadlines } from '../../realtime/reservation/index.js';
import { numeric, threadId } from '../flags.js';
import { launch } from '../launch.js';
import { print } from '../output.js';
import { clearAndWait } from './clear.js';

interface Flags {
  schedRuntime?: number | string;
  schedDeadline?: number | string;
  schedPeriod?: number | string;
  resetOnFork?: boolean;
  reclaimGrub?: boolean;
  deadlineOverrun?: boolean;
  allTasks?: boolean;
  max?: boolean;
  pid?: boolean;
  verbose?: boolean;
}

const POLICY_FLAGS = {
  other: Policy.OTHER,
  fifo: Policy.FIFO,
  rr: Policy.RR,
  batch: Policy.BATCH,
  idle: Policy.IDLE,
  deadline: Policy.DEADLINE,
};

const TIME_FLAGS: Record<string, string> = { runtime: '-T', deadline: '-D', period: '-P' };

const priorities = (policy: number): [number, number] =>
  policy === Policy.FIFO || policy === Policy.RR ? [1, 99] : [0, 0];

function describe(tid: number, when: 'current' | 'new'): string {
  const { policy, flags, priority, runtime, deadline, period } = getAttr(tid);
  const lines = [
    `scheduling policy: ${policyName(policy)}${flags & Flag.RESET_ON_FORK ? '|SCHED_RESET_ON_FORK' : ''}`,
    `scheduling priority: ${priority}`,
    ...(policy === Policy.DEADLINE
      ? [`runtime/deadline/period parameters: ${runtime}/${deadline}/${period}`]
      : []),
  ];
  return lines.map((line) => `pid ${tid}'s ${when} ${line}`).join('\n');
}

function readPriority(word: string | undefined, policy: number): number {
  const [min, max] = priorities(policy);
  const priority = word === undefined && max === 0 ? 0 : numeric(word ?? '');
  if (typeof priority === 'number' && Number.isInteger(priority) && priority >= min && priority <= max)
    return priority;
  throw badInput(
    `The priority is ${word === undefined ? 'missing' : show(word)}, but ${policyName(policy)} takes ${max > 0 ? `${min} to ${max}` : 'only 0'}.`,
  );
}

async function reserve(tids: readonly number[], flags: Flags): Promise<void> {
  const deadline = flags.schedDeadline || flags.schedPeriod;
  if (!deadline)
    throw badInput(
      '-d needs a period. Give -P, and -T for the runtime, in nanoseconds: -T 1000000 -P 10000000.',
    );
  const params = { runtime: (flags.schedRuntime || deadline) as number, deadline, period: flags.schedPeriod };
  // Always reset-on-fork: without it the thread cannot fork at all, and Node aborts.
  const options = { reclaim: flags.reclaimGrub, signalOverrun: flags.deadlineOverrun, force: true };
  await setDeadlines(tids.map((pid) => ({ pid, ...params, ...options }))).catch((error) => {
    if (error instanceof SchedError)
      error.message = error.message.replace(
        /requests\[\d+]\.(runtime|deadline|period)/g,
        (_, key) => TIME_FLAGS[key],
      );
    throw error;
  });
}

async function setPolicy(
  tids: readonly number[],
  policy: number,
  priority: number,
  flags: Flags,
): Promise<void> {
  if (policy === Policy.DEADLINE) return reserve(tids, flags);
  // From Linux 6.12 on, these two take a runtime as their time slice.
  const hasSlice = policy === Policy.OTHER || policy === Policy.BATCH;
  if (
    (flags.schedRuntime && !hasSlice) ||
    flags.schedDeadline ||
    flags.schedPeriod ||
    flags.reclaimGrub ||
    flags.deadlineOverrun
  ) {
    throw badInput(
      `-T, -D, -P, -G and -O are for SCHED_DEADLINE, but the policy is ${policyName(policy)}. Add -d.`,
    );
  }
  const check = Check.of(flags.schedRuntime || undefined, '-T');
  const slice = check.or(0, (field) => field.time(1));
  check.finish();
  const attr = { policy, priority, flags: flags.resetOnFork ? Flag.RESET_ON_FORK : 0 };
  for (const tid of tids) {
    if (reservedAttr(tid)) await clearAndWait(tid || process.pid);
    const status = trySetScheduler(tid, attr);
    if (status < 0) throw refusal(status, tid, attr);
    if (slice) setAttr(tid, { ...attr, nice: getAttr(tid).nice, runtime: slice });
  }
}

async function onThreads(words: readonly string[], chosen: number | undefined, flags: Flags): Promise<void> {
  if (words.length < 1 || words.length > 2)
    throw badInput('With -p, give a PID to show, or a priority and a PID to change.');
  const last = words[words.length - 1];
  // As in chrt, 0 is the command itself.
  const pid = /^0+$/.test(last) ? process.pid : threadId(last);
  getAttr(pid);
  const tids = flags.allTasks ? threadIds(pid) : [pid];
  const describeAll = (when: 'current' | 'new'): void =>
    print(tids.map((tid) => describe(tid, when)).join('\n'));
  const query = words.length === 1 && chosen === undefined;
  if (query || flags.verbose) describeAll('current');
  if (query) return;
  const policy = chosen ?? Policy.RR;
  await setPolicy(tids, policy, readPriority(words.at(-2), policy), flags);
  if (flags.verbose) describeAll('new');
}

async function onCommand(words: readonly string[], policy: number, flags: Flags): Promise<void> {
  const given = /^-?\d+$/.test(words[0] ?? '');
  const rest = words.slice(given ? 1 : 0);
  const command = rest[0] === '--' ? rest.slice(1) : rest;
  if (command.length === 0)
    throw badInput('No command was given. Use chrt [options] [priority] COMMAND, or -p with a PID.');
  const priority = readPriority(given ? words[0] : undefined, policy);
  await launch(command, () => setPolicy([0], policy, priority, flags));
}

export function define(command: Command): void {
  let policy: number | undefined;
  command
    .description("show or set a policy with chrt's flags")
    .argument('[words...]', '[priority] COMMAND..., or with -p, [priority] PID');
  for (const [name, value] of Object.entries(POLICY_FLAGS)) {
    command
      .option(`-${name[0]}, --${name}`, `${policyName(value)}${value === Policy.RR ? ' (the default)' : ''}`)
      .on(`option:${name}`, () => {
        policy = value;
      });
  }
  command
    .option(
      '-T, --sched-runtime <ns>',
      'the runtime (default: the deadline); with -o or -b, the time slice',
      numeric,
    )
    .option('-D, --sched-deadline <ns>', 'the deadline (default: the period)', numeric)
    .option('-P, --sched-period <ns>', 'the period', numeric)
    .option('-R, --reset-on-fork', 'children start as ordinary threads (always on with -d)')
    .option('-G, --reclaim-grub', 'also use bandwidth that others leave idle')
    .option('-O, --deadline-overrun', 'send SIGXCPU at each overrun')
    .option('-a, --all-tasks', 'all threads of the PID')
    .option('-m, --max', 'show the range of priorities')
    .option('-p, --pid', 'act on a running PID')
    .option('-v, --verbose', 'with -p, show the policy before and after')
    .passThroughOptions()
    .action(async (words: string[], flags: Flags) => {
      if (flags.max)
        print(
          Object.values(POLICY_FLAGS)
            .map((it) => `${policyName(it)} min/max priority\t: ${priorities(it).join('/')}`)
            .join('\n'),
        );
      else if (flags.pid) await onThreads(words, policy, flags);
      else await onCommand(words, policy ?? Policy.RR, flags);
    });
}
