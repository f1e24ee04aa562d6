import type { Command } from 'commander';
import { exactDuration, formatDuration } from '../../core/duration.js';
import { percent } from '../../core/text.js';
import { getAttr } from '../../linux/host/attr.js';
import { schedState } from '../../linux/sys/proc.js';
import { policyName } from '../../linux/sys/syscalls.js';
import { type DeadlineState, getDeadline } from '../../realtime/reservation/index.js';
import { THREAD } from '../flags.js';
import { JSON_FLAG, type JsonFlag, report } from '../output.js';

function describe(tid: number, state: DeadlineState | null): string {
  if (!state) return `Thread ${tid} is not reserved. Its policy is ${policyName(getAttr(tid).policy)}.`;
  const { runtime, deadline, period } = state;
  const { budget } = schedState(tid);
  return [
    `Thread ${tid} has ${exactDuration(runtime)} within ${exactDuration(deadline)} of every ${exactDuration(period)}, ${percent(runtime / period)} of a CPU.`,
    ...(state.reclaim ? ['It reclaims idle bandwidth.'] : []),
    ...(state.resetOnFork ? [] : ['It cannot fork or start threads.']),
    ...(Number.isNaN(budget) ? [] : [`Its budget is now ${formatDuration(budget)}.`]),
  ].join(' ');
}

export async function reportThread(tid: number, flags: JsonFlag): Promise<void> {
  const state = await getDeadline(tid);
  report(flags, state, () => describe(tid, state));
}

export function define(command: Command): void {
  command
    .description("show a thread's reservation")
    .argument(...THREAD)
    .option(...JSON_FLAG)
    .action(reportThread);
}
