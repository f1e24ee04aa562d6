// An rt-app thread may change its policy, its reservation and its CPUs in each phase. A task has one
// of each, so this finds the one that covers them all.

import { sortedCpus } from '../../../core/cpu-list.js';
import { US } from '../../../core/duration.js';
import { describeParams, type Params } from '../../../core/params.js';
import { MAX_CPUS } from '../../../core/task.js';
import { show } from '../../../core/text.js';
import type { Member } from '../json/parse.js';
import { type FieldReader, findMember, RESERVATION_KEYS } from './fields.js';

export interface ThreadReservation extends Params {
  affinity?: number[];
}

type Warn = (message: string) => void;

/** In microseconds. As in rt-app, the older keys count only for what the `dl-` keys and their defaults leave at 0. */
function firstParams(fields: FieldReader, own: readonly Member[], warn: Warn): Partial<Params> {
  const read = (key: string): number | undefined => fields.integer(findMember(own, key), 0, 1) || undefined;
  const [runtime, deadline, period] = RESERVATION_KEYS.map(read);
  const older = (key: string, overridden: number | undefined): number | undefined => {
    if (!overridden) return read(key);
    if (findMember(own, key))
      warn(`has the older key ${show(key)} beside dl- keys. As in rt-app, it is ignored.`);
    return undefined;
  };
  return {
    runtime,
    period: period ?? older('period', runtime),
    deadline: deadline ?? older('deadline', period ?? runtime),
  };
}

/** The largest reservation. If some deadline is shorter than its period, one with at least the demand of each, in every interval. */
function covering(all: readonly Params[]): Params {
  const largest = all.reduce((most, next) =>
    next.runtime / next.period > most.runtime / most.period ? next : most,
  );
  if (all.every((params) => params.deadline === params.period)) return largest;
  const shortest = (key: 'deadline' | 'period'): number =>
    all.reduce((least, params) => Math.min(least, params[key]), largest[key]);
  const deadline = shortest('deadline');
  const period = shortest('period');
  const jobsWithin = (params: Params): number =>
    Math.min(Math.floor((params.deadline - deadline) / period) + 1, Math.floor(params.period / period));
  return {
    runtime: all.reduce((most, params) => Math.max(most, Math.ceil(params.runtime / jobsWithin(params))), 0),
    deadline,
    period,
  };
}

function readCpus(fields: FieldReader, member: Member | undefined): number[] | undefined {
  if (member && member.node.type !== 'array')
    fields.source.fail(member.line, '"cpus" must be a list of CPU numbers, such as [0, 1].');
  const nodes = member?.node.type === 'array' ? (member.node.children ?? []) : [];
  return nodes.length > 0
    ? sortedCpus(nodes.map((node) => fields.integer({ ...(member as Member), node }, 0, 0, MAX_CPUS - 1)))
    : undefined;
}

/** In nanoseconds. Undefined for a thread that is never under SCHED_DEADLINE. */
export function readThreadReservation(
  fields: FieldReader,
  { key: name, line }: Member,
  [own, ...phases]: readonly Member[][],
  defaultPolicy: string,
): ThreadReservation | undefined {
  const { source } = fields;
  const warn = (message: string): void => source.warn(line, `${show(name)} ${message}`);
  const fail = (message: string): undefined => void source.fail(line, `${show(name)} ${message}`);
  let policy = fields.policy(findMember(own, 'policy'), defaultPolicy);
  const everReserved =
    policy === 'SCHED_DEADLINE' ||
    phases.some((list) => findMember(list, 'policy')?.node.value === 'SCHED_DEADLINE');
  let params = everReserved ? firstParams(fields, own, warn) : {};
  const hasBudget = [own, ...phases].some((list) => findMember(list, 'dl-runtime'));
  // In the older grammar, the runtime event is the reservation's runtime too.
  if (everReserved && !findMember(own, 'dl-runtime'))
    params.runtime = fields.integer(findMember(own, 'runtime'), 0) || undefined;

  const reserved: { params: Partial<Params>; cpus?: number[] }[] = [];
  let unreserved = false;
  // The thread's own settings hold from its start, before its first phase changes them.
  for (const list of [own, ...phases]) {
    if (list !== own) {
      policy = fields.policy(findMember(list, 'policy'), policy);
      const [runtime, deadline, period] = RESERVATION_KEYS.map(
        (key) => (everReserved && fields.integer(findMember(list, key), 0, 1)) || undefined,
      );
      params = {
        runtime: runtime ?? params.runtime,
        period: period ?? params.period,
        deadline: deadline ?? (period ? undefined : params.deadline),
      };
      unreserved ||= policy !== 'SCHED_DEADLINE';
    }
    const leftToPhases = list === own && phases.length > 0 && !(params.runtime && params.period);
    if (policy !== 'SCHED_DEADLINE' || leftToPhases) continue;
    reserved.push({ params, cpus: readCpus(fields, findMember(list, 'cpus') ?? findMember(own, 'cpus')) });
  }
  const advice = ' Its dl-runtime is only a time slice: add "policy": "SCHED_DEADLINE" to reserve it.';
  if (reserved.length === 0)
    return void warn(`is a ${policy} thread, and is left out.${hasBudget ? advice : ''}`);
  const sized = reserved.flatMap(({ params: { runtime, period = runtime, deadline = period } }) =>
    runtime ? ({ runtime, deadline, period } as Params) : [],
  );
  if (sized.length === 0)
    return fail('is a SCHED_DEADLINE thread with no dl-runtime. Give one, in microseconds.');
  if (reserved.some((it) => it.params.runtime && !it.params.period))
    warn('has no dl-period, which then equals dl-runtime and asks for a whole CPU.');
  const lists = new Set(reserved.flatMap(({ cpus }) => cpus?.join() ?? []));
  if (lists.size > 1)
    fail('changes its cpus between phases, and a task has one root domain. Give every phase the same.');

  const { runtime, deadline, period } = covering(sized);
  const result = { runtime: runtime * US, deadline: deadline * US, period: period * US };
  const kinds = [
    ...new Set(sized.map(({ runtime, deadline, period }) => `${runtime}/${deadline}/${period} us`)),
  ];
  if (runtime > deadline && sized.every((params) => params.runtime <= params.deadline))
    fail(`has ${kinds.slice(0, 5).join(' and ')}, and no one reservation covers them. Check each alone.`);
  else if (kinds.length > 1)
    warn(`changes its reservation between phases. It is checked at the largest, ${describeParams(result)}.`);
  if (unreserved) warn('is under SCHED_DEADLINE in only some phases. It is taken to be so in all.');
  return { ...result, affinity: reserved.find(({ cpus }) => cpus)?.cpus };
}
