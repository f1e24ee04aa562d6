// The kernel gives one errno for many causes. This finds the cause, and says what to do about it.
import { Check } from '../../core/check.js';
import { describeCpus, formatCpuList } from '../../core/cpu-list.js';
import { badInput, badInputs, SchedError } from '../../core/errors.js';
import {
  BANDWIDTH_UNIT,
  checkKernelLimits,
  describeParams,
  type Params,
  readParams,
} from '../../core/params.js';
import { percent, printable } from '../../core/text.js';
import { addon, type Status } from '../sys/addon.js';
import { periodLimits } from '../sys/limits.js';
import { statusField } from '../sys/proc.js';
import { currentTid, errnoName, Policy, policyName, type SchedAttr, trySetAttr } from '../sys/syscalls.js';
import { listDeadlineThreads, threadsIn } from './deadline-threads.js';
import { unreservedBandwidth } from './defaults.js';
import { affinity, domainOf } from './domains.js';
import { forbiddenLastCpu } from './wake.js';

const NO_SUCH_POLICY = 0xfff;
const HOLDERS_SHOWN = 8;

export const TID_ADVICE = 'A worker gets its kernel id from currentTid(); worker.threadId is not one.';

/** Where bandwidth can be, when it is neither free nor held by a thread that this process can see. */
export const UNSEEN_BANDWIDTH =
  'Bandwidth can also be held by threads in other containers, be on its way back from a reservation that has just ' +
  'ended, or be withheld by a lowered sched_rt_runtime_us. Or it has leaked, which happens when a tool such as chrt ' +
  'takes a sleeping thread out of the policy. To repair a leak, wait until no reservation has ended for some ' +
  'seconds, and then make the kernel count again:\n  cat /proc/sys/kernel/sched_rt_runtime_us\n' +
  'If that changes nothing, as on Linux 6.1, take one CPU offline and bring it back, or reboot.';

export function noSuchThread(tid: number, what = 'does not exist in this PID namespace'): SchedError {
  return new SchedError(
    'ESRCH',
    'no-such-thread',
    `Thread ${tid} ${what}. Pass the id of a live thread. ${TID_ADVICE}`,
  );
}

export const mayReserve = (): boolean => addon().privilege() === 'granted';

/** The kernel answers an unknown policy with EINVAL before any other check. A filter answers first. */
function isFiltered(): boolean {
  return (
    statusField(currentTid(), 'Seccomp') === '2' &&
    errnoName(trySetAttr(0, { policy: NO_SUCH_POLICY })) !== 'EINVAL'
  );
}

function seccomp(code: string): SchedError {
  return new SchedError(
    code,
    'seccomp',
    'A seccomp filter blocks the scheduler syscalls. Allow sched_setattr, sched_getattr, sched_setscheduler and ' +
      'ioprio_set in it. With systemd, add SystemCallFilter=@resources.',
  );
}

function notPermitted(tid: number, attr: Partial<SchedAttr> | undefined): SchedError {
  const what = attr ? `Setting ${policyName(attr.policy ?? 0)} on thread ${tid}` : `Reading thread ${tid}`;
  if (attr && addon().privilege() === 'user-namespace') {
    return new SchedError(
      'EPERM',
      'user-namespace',
      `${what} needs CAP_SYS_NICE in the host's user namespace, and this process is in another one, where even root ` +
        'is refused. Run it outside: in a rootful container (with Docker, --userns=host), or have the host reserve ' +
        'the thread with `sched-deadline set`.',
    );
  }
  if (attr && !mayReserve()) {
    const user = `--reuid=${process.getuid?.()} --regid=${process.getgid?.()} --clear-groups`;
    return new SchedError(
      'EPERM',
      'capability',
      `${what} needs the CAP_SYS_NICE capability. Run as root (in Docker, with --cap-add SYS_NICE), or grant only that:\n` +
        `  sudo setpriv ${user} --inh-caps=+sys_nice --ambient-caps=+sys_nice COMMAND\n` +
        'For systemd and Kubernetes, see docs/privileges.md.',
    );
  }
  const allowed = affinity(tid);
  const domain = domainOf(tid);
  if (attr?.policy === Policy.DEADLINE && domain.some((cpu) => !allowed.includes(cpu))) {
    const all = formatCpuList(domain);
    return new SchedError(
      'EPERM',
      'affinity',
      `Thread ${tid} may run only on CPUs ${formatCpuList(allowed)}, but a deadline thread must be allowed its whole ` +
        `root domain, CPUs ${all}. Start without taskset or --cpuset-cpus, or widen it:\n  taskset -acp ${all} ${tid}\n` +
        'To pin a deadline thread, use `sched-deadline partition create` (docs/partitions.md).',
    );
  }
  const lastCpu = attr?.policy === Policy.DEADLINE ? forbiddenLastCpu(tid) : null;
  if (lastCpu !== null) {
    return new SchedError(
      'EPERM',
      'affinity',
      `Thread ${tid} was moved to ${describeCpus(allowed)} while it slept, and the kernel counts it on CPU ${lastCpu} until it has run. ` +
        'It could not be woken from here: in another process that needs CAP_SYS_PTRACE, and in this one it would have ' +
        'interrupted a syscall. Give it something to do, and try again.',
    );
  }
  return new SchedError(
    'EPERM',
    'unknown',
    `${what} is not permitted, though the capability and the affinity are right. Look for a denial by SELinux or ` +
      "AppArmor, or a real-time runtime of 0 in the sysctls or in the thread's cgroup.",
  );
}

function noBandwidth(tid: number, params: Params): SchedError {
  const domain = domainOf(tid);
  const holders = threadsIn(domain, listDeadlineThreads());
  const held = holders.reduce((sum, holder) => sum + holder.share, 0);
  const lines = holders
    .slice(0, HOLDERS_SHOWN)
    .map(
      (it) =>
        `  ${percent(it.share).padStart(6)}  thread ${it.tid} of process ${it.pid} (${printable(it.name)}), ${describeParams(it)}`,
    );
  if (holders.length > HOLDERS_SHOWN)
    lines.push(`  and ${holders.length - HOLDERS_SHOWN} more; \`sched-deadline ps\` lists them all`);
  const limit = unreservedBandwidth(domain) / BANDWIDTH_UNIT;
  const asked = params.runtime / params.period;
  // A change in place needs only the difference.
  const ownShare = holders.find((holder) => holder.tid === tid)?.share ?? 0;
  const shouldHaveFitted = held - ownShare + asked <= limit;
  const message = [
    `Thread ${tid} asked for ${percent(asked)} of a CPU (${describeParams(params)}), and the kernel has less than that free.`,
    `Assuming this kernel's default settings, deadline threads may hold ${percent(limit)} of a CPU on ${describeCpus(domain)}. Visible threads hold ${percent(held)}${holders.length > 0 ? ':' : '.'}`,
    ...lines,
    'Lower the runtime, lengthen the period, or release a reservation. `sched-deadline doctor` measures what is free.',
    ...(shouldHaveFitted ? [`By those figures the request fits. ${UNSEEN_BANDWIDTH}`] : []),
  ];
  return new SchedError('EBUSY', 'bandwidth', message.join('\n'));
}

function invalid(attr: Partial<SchedAttr> = {}): SchedError {
  const check = Check.of(attr, 'attr');
  const { policy = 0, priority = 0, flags = 0 } = attr;
  const realTime = policy === Policy.FIFO || policy === Policy.RR;
  if (!Object.values<number>(Policy).includes(policy))
    check.at('policy').fail('the policies are 0 to 3 and 5 to 7');
  if (flags > 127) check.at('flags').fail('the known flags add up to 127');
  if (realTime ? priority < 1 || priority > 99 : priority !== 0) {
    check.at('priority').fail(`${policyName(policy)} takes ${realTime ? '1 to 99' : 'only 0'}`);
  }
  if (policy === Policy.DEADLINE && !attr.deadline) check.at('deadline').fail('SCHED_DEADLINE needs one');
  else if (policy === Policy.DEADLINE) checkKernelLimits(check, readParams(check), periodLimits());
  if (check.problems.length > 0) return badInputs(check.problems);
  return badInput(
    `The kernel refused ${JSON.stringify(attr)} as invalid. It may be too old for that policy or flag.`,
  );
}

/** The error for a scheduler syscall that failed on `tid`. `attr` is what was being set, if anything. */
export function refusal(status: Status, tid: number, attr?: Partial<SchedAttr>): SchedError {
  const code = errnoName(status);
  const thread = tid || currentTid();
  if (code === 'ESRCH') return noSuchThread(thread);
  if (code === 'EINVAL') return invalid(attr);
  if (code === 'EBUSY' && attr?.runtime && attr.deadline) {
    return noBandwidth(thread, {
      runtime: attr.runtime,
      deadline: attr.deadline,
      period: attr.period || attr.deadline,
    });
  }
  if (code === 'EOPNOTSUPP') {
    const message =
      'This kernel has no utilisation clamps (CONFIG_UCLAMP_TASK). Leave out the UTIL_CLAMP flags.';
    return new SchedError(code, 'unsupported', message);
  }
  // Without the privilege no scheduler call is made, since a filter may kill for one.
  if (code === 'EPERM' && attr && !mayReserve()) return notPermitted(thread, attr);
  if (isFiltered()) return seccomp(code);
  if (code === 'EPERM') return notPermitted(thread, attr);
  if (code === 'ENOSYS') {
    const message =
      'This kernel has no sched_setattr. It needs real Linux 3.14 or later; gVisor and WSL 1 lack it.';
    return new SchedError(code, 'unsupported', message);
  }
  return new SchedError(code, 'unknown', `The kernel refused with ${code} on thread ${thread}.`);
}
