import { Check, isFields } from '../../core/check.js';
import { HOUR } from '../../core/duration.js';
import { defineLazy } from '../../core/lazy.js';
import { readMachine } from '../../core/machine.js';
import {
  checkKernelLimits,
  type DeadlineParams,
  describeParams,
  PARAM_KEYS,
  type PeriodLimits,
  readParams,
} from '../../core/params.js';
import { isRecording, type Run, type TaskRun, type TracedRun } from '../../core/run.js';
import { checkTraceSize } from '../../core/size.js';
import type { ResolvedTask } from '../../core/task.js';
import { didYouMean, show, showList } from '../../core/text.js';
import { specOf, underReservation } from './replay.js';
import { runChecked, type Setup } from './simulate.js';

/** What `predict` is to change of one task's reservation. What is left out stays as it was. */
export interface Change extends Partial<DeadlineParams> {
  /** Whether it also uses CPU time that other reservations leave idle. */
  reclaim?: boolean;
}

export const isReserved = (task: TaskRun): boolean => task.policy === 'SCHED_DEADLINE';

export function checkRunWithInput(check: Check): void {
  const { tasks, input } = isFields(check.value) ? check.value : ({} as Record<string, unknown>);
  if (Array.isArray(tasks) && Array.isArray(input) && tasks.length === input.length) return;
  check.fail(
    'must be a run from record, measure or simulate',
    check.value instanceof Promise ? ' Await it first.' : '',
  );
}

/** The machine that the run was made on, for the model. */
export function setupOf(run: Run): Setup & Required<Pick<Setup, 'domain'>> {
  const { cpus, duration, rules = 'linux', tick = 0 } = run;
  return {
    cpus,
    duration: Math.ceil(duration),
    rules,
    tick,
    domain: readMachine(Check.of(run.machine, 'machine'), cpus),
  };
}

function readChange(check: Check, task: TaskRun, spec: ResolvedTask, limits: PeriodLimits): ResolvedTask {
  if (!check.object([...PARAM_KEYS, 'reclaim'])) return spec;
  const change = check.value as Change;
  // A deadline that equalled the period goes on doing so, and a thread with no reservation has the period of its jobs.
  const deadline = change.deadline ?? (task.deadline < task.period ? task.deadline : undefined);
  const period = change.period ?? (task.period || undefined);
  const merged = new Check(
    { runtime: change.runtime ?? (task.runtime || undefined), deadline, period },
    check.path,
    check.problems,
  );
  if (!task.runtime && change.runtime === undefined)
    check
      .at('runtime')
      .fail(`${show(task.name)} has no reservation to take it from`, " Give one, such as '2ms'.");
  else if (period === undefined && deadline === undefined)
    check.at('period').fail(`no period was found for ${show(task.name)}`, " Give one, such as '10ms'.");
  else {
    const params = readParams(merged, HOUR);
    checkKernelLimits(merged, params, limits);
    return underReservation(spec, task)({ ...params, reclaim: check.at('reclaim').flag(spec.reclaim) });
  }
  return spec;
}

/** What a forecast takes for granted, of each recorded thread. */
function assumptionsOn(task: TaskRun, spec: ResolvedTask, isChanged: boolean): string[] {
  const name = show(task.name);
  const uncertain = task.uncertain ?? [];
  const said = {
    reservation:
      !isChanged && uncertain.includes('reservation') && `${name} had ${describeParams(spec)} all the time`,
    lost: uncertain.includes('cpuShare') && `${name} had no jobs while its records were lost`,
    endless: task.pacing === 'endless' && `${name} never sleeps`,
    estimates:
      uncertain.includes('response') && `the jobs of ${name} came and cost as the recording estimates`,
    woken:
      task.wokenBy !== undefined &&
      `the jobs of ${name} come at the recorded times, though ${show(task.wokenBy)} wakes it, and may do so at others`,
    irregular:
      task.pacing === 'irregular' &&
      `the jobs of ${name} come at the recorded times, though another thread or process may wake it`,
  };
  return Object.values(said).flatMap((text) => (text ? `The model assumes that ${text}.` : []));
}

/** Checks the arguments of `predict`, and gives the call that runs the model. `settings` replace those of the run. */
export function prepareForecast(
  run: Run,
  changes: Readonly<Record<string, Change>>,
  settings: Partial<Setup> = {},
): (options: { trace: boolean }) => Run {
  const check = Check.of(run, 'run');
  checkRunWithInput(check);
  const given = new Check(changes, ['changes'], check.problems);
  if (!isFields(changes))
    given.fail("must be an object of changes by name, such as { filter: { runtime: '3ms' } }");
  check.finish();
  const names = run.tasks.map(({ name }) => name);
  for (const name of Object.keys(changes).filter((it) => !names.includes(it)))
    given.at(name).note(`The run has no task ${show(name)}. ${didYouMean(name, names)}`);
  const setup = { ...setupOf(run), ...settings };
  const isChanged = ({ name }: TaskRun): boolean => Object.hasOwn(changes, name);
  const chosen = [...run.tasks.entries()].filter(([, task]) => isReserved(task) || isChanged(task));
  const specs = chosen.map(([position, task]) => {
    const spec = specOf(run, position);
    return isChanged(task) ? readChange(given.at(task.name), task, spec, setup.domain.periods) : spec;
  });
  if (specs.length === 0 && check.problems.length === 0)
    check.note(
      `None of the run's threads has a reservation, so the model has nothing to run. Give one a runtime in changes (on the command line, --set ${names[0]}.runtime=2ms), or use suggest. They are ${showList(names, 8)}.`,
    );
  check.finish();

  const tids = chosen.map(([, { tid }]) => tid);
  const assumptions = chosen.flatMap(([, task], at) => assumptionsOn(task, specs[at], isChanged(task)));
  const ofRecording = isRecording(run) && { version: run.version, machine: run.machine };
  return ({ trace }) => {
    if (trace) checkTraceSize(specs, setup.duration);
    const model = runChecked(specs, { ...setup, trace });
    if (!ofRecording) return model;
    const tasks = model.tasks.map((task, at) => ({ ...task, tid: tids[at] }));
    return { ...model, ...ofRecording, tasks, warnings: [...(model.warnings ?? []), ...assumptions] };
  };
}

/**
 * Runs the jobs of a recording in the model, with the recorded host's tick. With `changes` it foretells what other
 * reservations would do. Threads that have no reservation, in the run or in `changes`, are left out: they cannot delay
 * one that has. It needs no privilege, and works on any OS. See docs/recording.md#what-if.
 *
 * @param run From `record`, or from `measure` or `simulate`.
 * @param changes By the name of a task. A thread that had no reservation needs a `runtime`.
 * @returns A run of the model. Its `warnings` say what was assumed. Its trace is made when it is first read.
 * @throws {SchedError} If a name is not in the run, a change is bad, or no task has a reservation.
 * @example
 * ```ts
 * import { predict, record } from 'sched-deadline';
 *
 * const run = await record(1234, { duration: '10s' });
 * console.log(predict(run, { main: { runtime: '3ms' } }).tasks[0].missed);
 * ```
 */
export function predict(run: Run, changes: Readonly<Record<string, Change>> = {}): TracedRun {
  const forecast = prepareForecast(run, changes);
  const model = forecast({ trace: false });
  let traced: Run | undefined;
  const traceOf = (at: number): TaskRun => {
    traced ??= forecast({ trace: true });
    return traced.tasks[at];
  };
  for (const [at, task] of model.tasks.entries())
    for (const key of ['jobs', 'slices', 'events'] as const) defineLazy(task, key, () => traceOf(at)[key]);
  return model as TracedRun;
}
