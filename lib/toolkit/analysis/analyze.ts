import { groupByDomain, inTaskOrder, isPinned } from '../../core/affinity.js';
import { Check } from '../../core/check.js';
import { type Domain, type Machine, partOfMachine, readMachine } from '../../core/machine.js';
import type { Params } from '../../core/params.js';
import { MAX_CPUS, type ResolvedTask, readTasks, type Task, tasksCheck } from '../../core/task.js';
import { type Admission, admit } from './admission.js';
import { type ProofName, prove } from './prove.js';
import { findMiss, type Miss } from './search.js';
import { findMissedJobs, isUncovered, type MissedJobs, misfits, warningsOnJobs } from './stated-jobs.js';
import { tardinessBounds } from './tardiness.js';
import { type System, utilization } from './task-system.js';

export interface AnalyzeOptions {
  /** The number of CPUs. */
  cpus: number;
  /** The kernel settings to admit against. `inspectHost()` gives this host's, with its present reservations. */
  machine?: Machine;
  /** Multiplies the steps that the tests and the search may take. Default 1. */
  effort?: number;
}

/** Why a set of tasks is unschedulable. */
export type Evidence =
  /** Jobs released together and due within `interval` need `demand`, and the CPUs supply `capacity`. */
  | { kind: 'overload'; interval: number; demand: number; capacity: number }
  /** The utilisation is above the CPUs, by too little for an overloaded interval to be written down. */
  | { kind: 'utilization' }
  | ({ kind: 'miss' } & Miss)
  | ({ kind: 'jobs' } & MissedJobs);

/** The worst that can happen to one task's jobs, in nanoseconds. */
export interface TaskBounds extends Params {
  /** The task's name. */
  name: string;
  /** No job takes longer from release to finish. Null if no bound is known, as for jobs that do not fit their reservation. */
  responseBound: number | null;
  /** No job ends later than this after its deadline. */
  tardinessBound: number | null;
}

/** The answer of `analyze`. */
export interface Analysis {
  /** The number of CPUs that it is for. */
  cpus: number;
  /** The sum of runtime / period, where 1 is a whole CPU. */
  utilization: number;
  /** Whether the kernel would accept the reservations. */
  admission: Admission;
  /** Whether every deadline is met. `unknown` means that no test proves it, and no miss was found. */
  verdict: 'schedulable' | 'unschedulable' | 'unknown';
  /** The test that gave the verdict. Null if it is `unknown`. */
  decidedBy: ProofName | 'demand' | 'search' | 'model' | null;
  /** Given exactly when the verdict is `unschedulable`. */
  evidence: Evidence | null;
  /** Each task's bounds, in the order of the tasks. */
  tasks: TaskBounds[];
  /** If any task has an `affinity`: the answer for each root domain. The fields above are then those of the worst. */
  domains?: DomainAnalysis[];
  /** The tasks whose jobs do not fit their reservations. `schedulable` proves nothing of those jobs, though the model showed no miss. */
  uncovered: string[];
  /** How such jobs do not fit, with one line for each kind of fault. */
  warnings: string[];
}

/** The answer for one root domain. */
export interface DomainAnalysis extends Pick<Analysis, 'admission' | 'verdict' | 'decidedBy' | 'evidence'> {
  /** Its CPUs. */
  cpus: number[];
  /** The positions of its tasks in the list. */
  tasks: number[];
}

export function systemOf(specs: readonly Params[], cpus: number): System {
  return {
    cpus,
    tasks: specs.map(({ runtime, deadline, period }) => ({ C: runtime, D: deadline, T: period })),
  };
}

const OFFSETS_NOTE =
  'The offsets are not relied on: the kernel knows nothing of them, and one late wake-up can bring the tasks together. To see the schedule with them, simulate it.';

type Decision = Pick<Analysis, 'verdict' | 'decidedBy' | 'evidence'> & { responses?: number[] };

function decide(specs: readonly ResolvedTask[], system: System, effort: number): Decision {
  const finding = prove(system, effort);
  if (finding && 'proof' in finding) {
    return { verdict: 'schedulable', decidedBy: finding.proof, evidence: null, responses: finding.responses };
  }
  if (finding) {
    const { overload } = finding;
    const evidence: Evidence = overload
      ? { kind: 'overload', ...overload, capacity: overload.interval * system.cpus }
      : { kind: 'utilization' };
    return { verdict: 'unschedulable', decidedBy: system.cpus === 1 ? 'qpa' : 'demand', evidence };
  }
  const miss = findMiss(specs, system, effort);
  if (miss) return { verdict: 'unschedulable', decidedBy: 'search', evidence: { kind: 'miss', ...miss } };
  return { verdict: 'unknown', decidedBy: null, evidence: null };
}

function analyzeDomain(
  specs: readonly ResolvedTask[],
  cpus: number[],
  domain: Domain,
  effort: number,
  pinned: boolean,
): { decision: Decision; bounds: TaskBounds[] } {
  const system = systemOf(specs, cpus.length);
  const { responses, ...ofReservations } = decide(specs, system, effort);
  const { verdict } = ofReservations;
  const isOpen = verdict === 'unknown' || (verdict === 'schedulable' && specs.some(isUncovered));
  const missed = isOpen && findMissedJobs(specs, domain, cpus.length, effort);
  const decision: Decision = missed
    ? { verdict: 'unschedulable', decidedBy: 'model', evidence: { kind: 'jobs', ...missed } }
    : ofReservations;
  if (pinned && decision.evidence?.kind === 'miss')
    for (const task of decision.evidence.tasks) task.affinity = [...cpus];
  const tardiness = responses ? specs.map(() => 0) : tardinessBounds(system);
  const bounds = specs.map((spec, i) => {
    const { name, runtime, deadline, period } = spec;
    const fits = misfits(spec).length === 0;
    const responseBound = fits ? (responses?.[i] ?? (tardiness && deadline + tardiness[i])) : null;
    return {
      name,
      runtime,
      deadline,
      period,
      responseBound,
      tardinessBound: fits ? (tardiness?.[i] ?? null) : null,
    };
  });
  return { decision, bounds };
}

/**
 * Answers two questions: will the kernel admit these reservations, and will they meet their deadlines? Each
 * task is judged at its worst, with jobs that cost its whole runtime. Jobs that ask for more are run in the model. It works on any OS. See
 * docs/analysis.md.
 *
 * @param tasks The tasks, each with its reservation.
 * @returns `admission` answers the first question, and `verdict` the second.
 * @throws {SchedError} If a task or an option is bad.
 * @example
 * ```ts
 * import { analyze } from 'sched-deadline';
 *
 * const tasks = [{ runtime: '2ms', period: '10ms' }];
 * const { admission, verdict } = analyze(tasks, { cpus: 2 });
 * ```
 */
export function analyze(tasks: readonly Task[], options: AnalyzeOptions): Analysis {
  const check = Check.of(options, 'options');
  check.object(['cpus', 'machine', 'effort']);
  const cpus = check.at('cpus').integer(1, MAX_CPUS);
  const effort = check.at('effort').or(1, (field) => field.number(0.01, 1000));
  const specs = readTasks(tasksCheck(tasks, check));
  const domain = readMachine(check.at('machine'), cpus);

  const groups = groupByDomain(specs, cpus);
  const [admission, admissions] = admit(tasks, specs, domain, cpus);
  // The domains share the effort, so that many of them take no longer than one.
  const results = groups.map(({ cpus, members }) =>
    analyzeDomain(
      members.map((position) => specs[position]),
      cpus,
      partOfMachine(domain, cpus.length, options.cpus),
      effort * Math.min(4 / groups.length, 1),
      isPinned(specs),
    ),
  );
  const decisions = results.map(({ decision }) => decision);
  const worst = ['unschedulable', 'unknown'].flatMap((verdict) =>
    decisions.filter((it) => it.verdict === verdict),
  )[0];
  const domains = groups.map(({ cpus, members }, at) => ({
    cpus,
    tasks: members,
    admission: admissions[at],
    ...decisions[at],
  }));
  return {
    cpus,
    utilization: utilization(systemOf(specs, cpus).tasks),
    admission,
    ...(worst ?? decisions[0]),
    tasks: inTaskOrder(
      groups,
      results.map(({ bounds }) => bounds),
    ),
    ...(isPinned(specs) && { domains }),
    uncovered: specs.filter(isUncovered).map(({ name }) => name),
    warnings: [
      ...warningsOnJobs(specs),
      ...(worst && worst.decidedBy !== 'model' && specs.some(({ offset }) => offset !== specs[0].offset)
        ? [OFFSETS_NOTE]
        : []),
    ],
  };
}
