import type { Command } from 'commander';
import { formatCpuList } from '../../core/cpu-list.js';
import { exactDuration, SECOND } from '../../core/duration.js';
import { percent, plural } from '../../core/text.js';
import type { Enforcement } from '../../linux/host/defaults.js';
import { UNSEEN_BANDWIDTH } from '../../linux/host/diagnose.js';
import type { HostReport } from '../../linux/host/inspect.js';
import { inspectHost } from '../../realtime/reservation/index.js';
import { JSON_FLAG, type JsonFlag, REFUSED, report } from '../output.js';

const ENFORCEMENT: Record<Enforcement, string> = {
  timer: 'budgets are enforced exactly, by a timer',
  tick: 'budgets are enforced at the tick',
  unknown: 'budgets are assumed to be enforced at the tick (only debugfs could tell)',
};

/** Less than this, in CPUs, is put down to rounding. */
const LEAST_MISSING = 0.001;

export function describeHost(host: HostReport): string {
  const source = host.measured ? 'measured' : 'estimated from visible threads, assuming default settings';
  const held = host.threads.reduce((sum, thread) => sum + thread.share, 0);
  const facts = [
    ['Can reserve', host.refusal ? `no (${host.refusal.code}, ${host.refusal.reason})` : 'yes'],
    [
      'Free bandwidth',
      host.free === null
        ? 'unlimited: admission control is off'
        : `${host.free.toFixed(2)} of ${plural(host.cpus, 'CPU')} (${source})`,
    ],
    ['Reserved', `${percent(held)} of a CPU, by ${plural(host.threads.length, 'visible thread')}`],
    [
      'CPU limit',
      host.cpuLimit === null
        ? 'none'
        : `${percent(host.cpuLimit)} of a CPU, by a cgroup; loops and reserveEventLoop keep to it`,
    ],
    [
      'Tick',
      `${exactDuration(host.tick)} (HZ=${Math.round(SECOND / host.tick)}); ${ENFORCEMENT[host.enforcement]}`,
    ],
    ['Period limits', `${exactDuration(host.periodLimits.min)} to ${exactDuration(host.periodLimits.max)}`],
    ['Root domains', host.rootDomains.map((domain) => `CPUs ${formatCpuList(domain)}`).join('; ')],
    ['Kernel', `${host.kernel} on ${host.arch}`],
  ];
  const missing = `${percent(host.unaccounted)} of a CPU is neither free nor held by a visible thread. ${UNSEEN_BANDWIDTH}`;
  return [
    ...facts.map(([name, value]) => name.padEnd(16) + value),
    ...(host.unaccounted >= LEAST_MISSING ? ['', missing] : []),
    ...(host.refusal ? ['', host.refusal.message] : []),
  ].join('\n');
}

export function define(command: Command): void {
  command
    .description('say whether this process can reserve, why not, and how much is free')
    .option(...JSON_FLAG)
    .action(async (flags: JsonFlag) => {
      const host = await inspectHost();
      report(flags, host, () => describeHost(host));
      if (!host.canReserve) process.exitCode = REFUSED;
    });
}
