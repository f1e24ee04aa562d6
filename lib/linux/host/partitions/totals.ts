// Making or removing a partition has the kernel count every root domain's bandwidth afresh. This
// keeps that count right.

import { MS, SECOND } from '../../../core/duration.js';
import { SchedError } from '../../../core/errors.js';
import { BANDWIDTH_UNIT } from '../../../core/params.js';
import type { Steps } from '../../steps.js';
import { now } from '../../sys/clock.js';
import { currentTid } from '../../sys/syscalls.js';
import { type DeadlineThread, heldBandwidth, threadsIn } from '../deadline-threads.js';
import { unreservedBandwidth } from '../defaults.js';
import { domainOf } from '../domains.js';
import { probeHost } from '../inspect.js';
import { wakeOnAllowedCpu } from '../wake.js';
import {
  CGROUP_ROOT,
  listPartitions,
  partitionFolder,
  readCgroup,
  visitCgroup,
  writeCgroup,
} from './cgroups.js';

/** A little over the longest period, by when a thread that did not overrun has its zero-lag time behind it. */
const LONGEST_SETTLING = 5 * SECOND;
const POLL = 200 * MS;

/**
 * What the root domain of a cgroup could carry if no visible thread were reserved, over what this
 * kernel's defaults allow. It is below 1 while the kernel counts bandwidth that no such thread holds.
 */
export function measuredCapacity(folder: string): number {
  const goBack = visitCgroup(folder);
  try {
    const { free, threads } = probeHost();
    const domain = domainOf(currentTid());
    return free === null
      ? Number.POSITIVE_INFINITY
      : (free * BANDWIDTH_UNIT + heldBandwidth(threadsIn(domain, threads))) / unreservedBandwidth(domain);
  } finally {
    goBack();
  }
}

/**
 * A thread that has just left the policy, or exited, is left out of the new count. At its zero-lag
 * time its bandwidth is subtracted all the same, and the total can wrap round. So wait for those times.
 */
export function* waitForReleasedBandwidth(): Steps<void> {
  const giveUpAt = now() + LONGEST_SETTLING;
  const working = listPartitions().filter(({ state }) => state === 'root');
  for (const folder of [CGROUP_ROOT, ...working.map(({ name }) => partitionFolder(name))]) {
    while (measuredCapacity(folder) < 1 && now() < giveUpAt) yield POLL;
  }
}

const ATTEMPTS = 5;
/** A few of the kernel's units, which rounding can account for. */
const ROUNDING = 1e-5;

/**
 * Turns the cgroup into a partition. A reserved thread that sleeps on one of its CPUs at that moment
 * is counted there, though it will wake outside. Then the thread is woken, and the step is done again.
 */
export function* splitRootDomain(folder: string, reserved: readonly DeadlineThread[]): Steps<void> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    writeCgroup(folder, 'cpuset.cpus.partition', 'root');
    if (reserved.length === 0 || readCgroup(folder, 'cpuset.cpus.partition') !== 'root') return;
    for (const { tid } of reserved) yield* wakeOnAllowedCpu(tid);
    if (measuredCapacity(folder) >= measuredCapacity(CGROUP_ROOT) - ROUNDING) return;
    writeCgroup(folder, 'cpuset.cpus.partition', 'member');
  }
  const message =
    'A reserved thread keeps sleeping on those CPUs, so its bandwidth would be counted in the wrong root domain. Release it first: `sched-deadline ps` lists them.';
  throw new SchedError('EBUSY', 'bandwidth', message);
}
