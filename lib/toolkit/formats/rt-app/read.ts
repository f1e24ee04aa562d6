// Reads rt-app's JSON. Whatever our model has no place for is named in a warning.
import type { Node } from 'jsonc-parser';
import { leastCpus } from '../../../core/affinity.js';
import { SECOND, US, unitScale } from '../../../core/duration.js';
import type { Path } from '../../../core/errors.js';
import { MAX_TASKS, type Task } from '../../../core/task.js';
import { show } from '../../../core/text.js';
import { MAX_STEPS } from '../../../core/work.js';
import { type Member, members } from '../json/parse.js';
import { type Document, MAX_VALUES, type Source } from '../source.js';
import { EVENTS, FieldReader, findMember, GLOBAL_KEYS, isEvent, PHASE_KEYS, THREAD_KEYS } from './fields.js';
import { jobsOf } from './jobs.js';
import { type Event, eventCount, FOREVER, MAX_UNROLLED, type Phase } from './phases.js';
import { readThreadReservation } from './reservation.js';

/** rt-app keeps its tasks in an object by name. Ours may be too, but have none of its words. */
export function isRtApp(source: Source, root: Node): boolean {
  const byName =
    findMember(root.type === 'object' ? members(source, root) : [], 'tasks')?.node.type === 'object';
  return (
    byName && /"SCHED_|"(global|phases|dl-runtime|loop|timer\d*)"\s*:|"run\d*"\s*:\s*\d/.test(source.text)
  );
}

const sizeOf = ({ work, arrivals }: Partial<Task>): number =>
  (arrivals?.length ?? 0) +
  (Array.isArray(work) ? work.length : ((work as { samples?: [] })?.samples?.length ?? 1));

class Reader extends FieldReader {
  readonly tasks: Task[] = [];
  readonly lines: number[] = [];
  private readonly timerUsers = new Map<string, string>();
  private values = 0;

  private timer(member: Member, thread: string, copies: number): Event {
    const fields = this.object(member, ['ref', 'period', 'mode']);
    const ref = String(findMember(fields, 'ref')?.node.value ?? '');
    const isShared =
      !ref.startsWith('unique') && (copies > 1 || (this.timerUsers.get(ref) ?? thread) !== thread);
    if (isShared)
      this.source.warn(
        member.line,
        `The timer ${show(ref)} is shared between threads. Each gets its own here.`,
      );
    this.timerUsers.set(ref, thread);
    if (!findMember(fields, 'period'))
      this.source.fail(member.line, 'This timer has no period. Give one, in microseconds.');
    return {
      kind: 'timer',
      time: this.integer(findMember(fields, 'period'), 1, 1) * US,
      absolute: findMember(fields, 'mode')?.node.value === 'absolute',
    };
  }

  private events(list: readonly Member[], thread: string, copies: number): Event[] {
    return list.flatMap((member): Event | [] => {
      const kind = EVENTS.find((prefix) => member.key.startsWith(prefix));
      if (kind === 'timer') return this.timer(member, thread, copies);
      if (kind === 'yield') return { kind, time: 0 };
      if (kind) return { kind: kind === 'sleep' ? kind : 'run', time: this.integer(member, 0) * US };
      const event = `The event ${show(member.key)} of ${show(thread)}`;
      if (isEvent(member)) this.source.warn(member.line, `${event} is outside the model, and is left out.`);
      return [];
    });
  }

  thread(member: Member, defaultPolicy: string, duration: number | undefined): void {
    const { key: name, line } = member;
    const warn = (message: string): void => this.source.warn(line, `${show(name)} ${message}`);
    const own = this.object(member, THREAD_KEYS, isEvent);
    const phaseLists = this.object(findMember(own, 'phases')).map((phase) =>
      this.object(phase, PHASE_KEYS, isEvent),
    );
    const reservation = readThreadReservation(this, member, [own, ...phaseLists], defaultPolicy);
    if (!reservation) return;

    const copies = this.integer(findMember(own, 'instance'), 1, 0, MAX_TASKS);
    if (copies === 0) warn('has no instance, and is left out.');
    const isOlderRuntime = ({ key }: Member): boolean => key === 'runtime' && !findMember(own, 'dl-runtime');
    if (phaseLists.length > 0 && own.some((it) => isEvent(it) && !isOlderRuntime(it)))
      warn('has events beside its phases. As in rt-app, they are ignored.');
    const phases: Phase[] = (phaseLists.length > 0 ? phaseLists : [own]).map((list) => ({
      events: this.events(list, name, copies),
      loop: list === own ? 1 : this.integer(findMember(list, 'loop'), 1, FOREVER),
    }));
    const loop = this.integer(findMember(own, 'loop'), FOREVER, FOREVER);
    const jobs = jobsOf(phases, { loop, period: reservation.period, duration }, warn);
    const tooLarge = (what: string): Error =>
      this.source.fatal(line, `${show(name)} ${what}, the limits. Lower instance or loop.`);
    if (!jobs) throw tooLarge(`unrolls to over ${MAX_UNROLLED} events, or over ${MAX_STEPS} in one job`);

    const offset = Number(jobs.offset ?? 0) + this.integer(findMember(own, 'delay'), 0) * US;
    const task = { ...reservation, work: reservation.runtime, ...jobs, offset };
    // Unrolling takes time even where little comes of it, so it counts towards the limit too.
    this.values +=
      copies * sizeOf(task) + (phases.length > 1 ? Math.min(eventCount(phases), MAX_UNROLLED) : 0);
    if (this.tasks.length + copies > MAX_TASKS || this.values > MAX_VALUES)
      throw tooLarge(`brings the file to more than ${MAX_TASKS} tasks or ${MAX_VALUES} events`);
    for (let copy = 0; copy < copies; copy++) {
      this.tasks.push({
        name: copies > 1 ? `${name}-${copy}` : name,
        ...task,
        runtime: `${task.runtime / US}us`,
      });
      this.lines.push(line);
    }
  }
}

export function rtAppDocument(source: Source, root: Node): Document {
  const reader = new Reader(source);
  if (unitScale(source.options.unit ?? 'us') !== US)
    source.warn(1, "rt-app's times are always microseconds, so the unit is ignored.");
  const top = reader.object({ key: '', node: root, line: 1 }, ['tasks', 'global', 'resources']);
  const global = reader.object(findMember(top, 'global'), GLOBAL_KEYS);
  const defaultPolicy = reader.policy(findMember(global, 'default_policy'), 'SCHED_OTHER');
  const seconds = reader.integer(findMember(global, 'duration'), FOREVER, FOREVER);
  const duration = seconds > 0 ? seconds * SECOND : undefined;
  const threads = findMember(top, 'tasks') as Member;
  const names = new Set<string>();
  for (const thread of reader.object(threads)) {
    if (names.has(thread.key))
      source.warn(thread.line, `The task ${show(thread.key)} repeats. rt-app would keep only the last.`);
    names.add(thread.key);
    reader.thread(thread, defaultPolicy, duration);
  }
  source.finish();
  if (reader.tasks.length === 0)
    throw source.fatal(threads.line, 'No task of this rt-app file has "policy": "SCHED_DEADLINE". Add that.');

  // If every thread has its CPUs, the file says how large a machine it needs.
  const cpus = reader.tasks.every((task) => task.affinity) ? leastCpus(reader.tasks) : undefined;
  return {
    value: { cpus, duration, tasks: reader.tasks },
    lineOf: (path: Path): number =>
      reader.lines[path[1] as number] ?? findMember(global, 'duration')?.line ?? threads.line,
  };
}
