// The keys of rt-app's JSON, and readers for its kinds of value.

import { didYouMean, show } from '../../../core/text.js';
import { type Member, members } from '../json/parse.js';
import type { Source } from '../source.js';

export const RESERVATION_KEYS = ['dl-runtime', 'dl-deadline', 'dl-period'];
/** The last five have no effect on a SCHED_DEADLINE thread's CPU time. */
export const PHASE_KEYS = [
  ...[...RESERVATION_KEYS, 'policy', 'loop', 'cpus'],
  ...['priority', 'util_min', 'util_max', 'taskgroup', 'nodes_membind'],
];
/** `period` and `deadline` are from rt-app's older grammar. */
export const THREAD_KEYS = [...PHASE_KEYS, 'instance', 'delay', 'phases', 'period', 'deadline'];
/** These change how rt-app logs and calibrates, and not what its threads do. */
export const GLOBAL_KEYS = [
  ...['duration', 'default_policy', 'calibration', 'pi_enabled', 'lock_pages', 'logdir', 'log_basename'],
  ...['log_size', 'ftrace', 'gnuplot', 'io_device', 'mem_buffer_size', 'cumulative_slack', 'frag'],
];
const POLICIES = ['SCHED_DEADLINE', 'SCHED_OTHER', 'SCHED_FIFO', 'SCHED_RR', 'SCHED_IDLE', 'SCHED_BATCH'];
/** Events match by prefix, so `runtime` comes before `run`. */
export const EVENTS = ['runtime', 'run', 'sleep', 'yield', 'timer'];
const FOREIGN_EVENTS = [
  ...['lock', 'unlock', 'wait', 'signal', 'broad', 'sync', 'barrier'],
  ...['suspend', 'resume', 'fork', 'mem', 'iorun', 'sem_wait', 'sem_post'],
];
const MAX_INT = 2 ** 31 - 1;

export function isEvent({ key }: Member): boolean {
  return [...EVENTS, ...FOREIGN_EVENTS].some((prefix) => key.startsWith(prefix));
}

export const findMember = (list: readonly Member[], key: string): Member | undefined =>
  list.findLast((member) => member.key === key);

export class FieldReader {
  constructor(readonly source: Source) {}

  /** The members of an object, with a warning for each that is not `known` and for each setting that repeats. */
  object(
    member: Member | undefined,
    known?: readonly string[],
    others: (member: Member) => boolean = () => false,
  ): Member[] {
    if (member && member.node.type !== 'object')
      this.source.fail(member.line, `${show(member.key)} must be an object in braces.`);
    const list = member?.node.type === 'object' ? members(this.source, member.node) : [];
    const seen = new Set<string>();
    for (const item of known ? list : []) {
      const { key, line } = item;
      const warn = (message: string): void => this.source.warn(line, `${show(key)} ${message}`);
      const isSetting = known?.includes(key);
      if (!isSetting && !others(item))
        warn(`is not a key that we know, and is ignored. ${didYouMean(key, known ?? [])}`);
      else if (seen.has(key) && isSetting) warn('is given twice. As in rt-app, the last one counts.');
      else if (seen.has(key))
        warn('repeats. All are kept here, but rt-app itself keeps only the last: number them.');
      seen.add(key);
    }
    return list;
  }

  integer(member: Member | undefined, fallback: number, min = 0, max = MAX_INT): number {
    const value = member ? member.node.value : fallback;
    if (!member || (Number.isInteger(value) && value >= min && value <= max)) return value;
    const given = member.node.children ? `an ${member.node.type}` : show(value);
    this.source.fail(
      member.line,
      `${show(member.key)} is ${given}, but must be a whole number from ${min} to ${max}. rt-app's times are microseconds.`,
    );
    return fallback;
  }

  policy(member: Member | undefined, fallback: string): string {
    if (!member || POLICIES.includes(member.node.value)) return member?.node.value ?? fallback;
    this.source.fail(
      member.line,
      `${show(member.key)} is ${show(member.node.value)}, which is no policy. ${didYouMean(String(member.node.value), POLICIES)}`,
    );
    return fallback;
  }
}
