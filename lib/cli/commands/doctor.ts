import type { Command } from 'commander';
import { formatCpuList } from '../../core/cpu-list.js';
import { exactDuration, SECOND } from '../../core/duration.js';
import { percent, plural } from '../../core/text.js';
import type { HostReport } from '../../host/inspect.js';
import { inspectHost } from '../../reservation/index.js';
import { JSON_FLAG, type JsonFlag, REFUSED, report } from '../output.js';

function describe(host: HostReport): string {
  const source = host.measured ? 'measured' : 'estimated from default settings and visible threads';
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
      `${exactDuration(host.tick)} (HZ=${Math.round(SECOND / host.tick)}); budgets are enforced ${host.exactBudgets ? 'exactly, by a timer' : 'at the tick'}`,
    ],
    ['Period limits', `${exactDuration(host.periodLimits.min)} to ${exactDuration(host.periodLimits.max)}`],
    ['Root domains', host.rootDomains.map((domain) => `CPUs ${formatCpuList(domain)}`).join('; ')],
    ['Kernel', `${host.kernel} on ${host.arch}`],
  ];
  return [
    ...facts.map(([name, value]) => name.padEnd(16) + value),
    ...(host.refusal ? ['', host.refusal.message] : []),
  ].join('\n');
}

export function define(command: Command): void {
  command
    .description('say whether this process can reserve, why not, and how much is free')
    .option(...JSON_FLAG)
    .action(async (flags: JsonFlag) => {
      const host = await inspectHost();
      report(flags, host, () => describe(host));
      if (!host.canReserve) process.exitCode = REFUSED;
    });
}
