// Reads rt-app's JSON. Whatever our model has no place for is named in a warning.
import type { Node } from 'jsonc-parser';
import { SECOND, US } from '../core/duration.js';
import type { Path } from '../core/errors.js';
import { MAX_TASKS, type Task } from '../core/task.js';
import { didYouMean, show } from '../core/text.js';
import { type Member, members } from './json.js';
import { type Event, FOREVER, jobsOf, MAX_UNROLLED, type Phase } from './rt-app-jobs.js';
import { type Document, MAX_VALUES, type Source } from './source.js';

const RESERVATION_KEYS = ['policy', 'dl-runtime', 'dl-deadline', 'dl-period'];
const PHASE_KEYS = [...RESERVATION_KEYS, 'loop', 'cpus', 'priority'];
const THREAD_KEYS = [...PHASE_KEYS, 'instance', 'delay', 'phases'];
/** These change how rt-app logs and calibrates, and not what its threads do. */
const GLOBAL_KEYS = [
  ...[
    'duration',
    'default_policy',
    'calibration',
    'pi_enabled',
    'lock_pages',
    'logdir',
    'log_basename',
    'log_size',
  ],
  ...['ftrace', 'gnuplot', 'io_device', 'mem_buffer_size', 'cumulative_slack', 'frag'],
];
const POLICIES = ['SCHED_DEADLINE', 'SCHED_OTHER', 'SCHED_FIFO', 'SCHED_RR', 'SCHED_IDLE', 'SCHED_BATCH'];
/** Events match by prefix, so `runtime` comes before `run`. */
const EVENTS = ['runtime', 'run', 'sleep', 'yield', 'timer'];
const FOREIGN_EVENTS = [
  'lock',
  'unlock',
  'wait',
  'signal',
  'broad',
  'sync',
  'barrier',
  'suspend',
  'resume',
  'fork',
  'mem',
  'iorun',
];
const MAX_INT = 2 ** 31 - 1;

/** rt-app keeps its tasks in an object by name, where ours are a list. */
export function isRtApp(source: Source, root: Node): boolean {
  return (
    root.type === 'object' &&
    members(source, root).some(({ key, node }) => key === 'tasks' && node.type === 'object')
  );
}

const find = (list: readonly Member[], key: string): Member | undefined =>
  list.findLast((member) => member.key === key);

class Reader {
  readonly tasks: Task[] = [];
  readonly lines: number[] = [];
  readonly cpuLists = new Set<string>();
  private readonly timerUsers = new Map<string, string>();
  private values = 0;

  constructor(private readonly source: Source) {}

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
      if (known?.includes(key)) {
        if (seen.has(key))
          this.source.warn(line, `${show(key)} is given twice. As in rt-app, the last one counts.`);
      } else if (!others(item)) {
        this.source.warn(
          line,
          `${show(key)} is not a key that we know, and is ignored. ${didYouMean(key, known ?? [])}`,
        );
      } else if (seen.has(key)) {
        this.source.warn(
          line,
          `The event ${show(key)} repeats. All are kept here, but rt-app itself keeps only the last: number them.`,
        );
      }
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

  private timer(member: Member, thread: string, copies: number): Event {
    const fields = this.object(member, ['ref', 'period', 'mode']);
    const ref = String(find(fields, 'ref')?.node.value ?? '');
    if (!ref.startsWith('unique') && (copies > 1 || (this.timerUsers.get(ref) ?? thread) !== thread)) {
      this.source.warn(
        member.line,
        `The timer ${show(ref)} is shared between threads. Each is modelled with one of its own.`,
      );
    }
    this.timerUsers.set(ref, thread);
    if (!find(fields, 'period'))
      this.source.fail(member.line, 'This timer has no period. Give one, in microseconds.');
    return {
      kind: 'timer',
      time: this.integer(find(fields, 'period'), 1, 1) * US,
      absolute: find(fields, 'mode')?.node.value === 'absolute',
    };
  }

  private events(list: readonly Member[], thread: string, copies: number): Event[] {
    return list.flatMap((member): Event | [] => {
      const kind = EVENTS.find((prefix) => member.key.startsWith(prefix));
      if (kind === 'timer') return this.timer(member, thread, copies);
      if (kind === 'yield') return { kind, time: 0 };
      if (kind) return { kind: kind === 'sleep' ? kind : 'run', time: this.integer(member, 0) * US };
      if (isEvent(member))
        this.source.warn(
          member.line,
          `The event ${show(member.key)} of ${show(thread)} is outside the model, and is left out.`,
        );
      return [];
    });
  }

  thread(member: Member, defaultPolicy: string): void {
    const { key: name, line } = member;
    const warn = (message: string): void => this.source.warn(line, `${show(name)} ${message}`);
    const own = this.object(member, THREAD_KEYS, isEvent);
    const phaseLists = this.object(find(own, 'phases')).map((phase) =>
      this.object(phase, PHASE_KEYS, isEvent),
    );
    const setting = (key: string): Member | undefined => {
      const given = [own, ...phaseLists].flatMap((list) => find(list, key) ?? []);
      if (given.some(({ node }) => node.value !== given[0].node.value))
        warn(`changes its ${key} between phases. The first value is used throughout.`);
      return given[0];
    };

    const policy = this.policy(setting('policy'), defaultPolicy);
    const budget = setting('dl-runtime');
    if (policy !== 'SCHED_DEADLINE') {
      warn(
        `is a ${policy} thread, and is left out.${budget ? ' Its dl-runtime is only a time slice: add "policy": "SCHED_DEADLINE" to reserve it.' : ''}`,
      );
      return;
    }
    if (!budget)
      this.source.fail(
        line,
        `${show(name)} is a SCHED_DEADLINE thread with no dl-runtime. Give one, in microseconds.`,
      );
    const runtime = this.integer(budget, 1, 1);
    const spacing = setting('dl-period');
    if (budget && !spacing) warn('has no dl-period, which then equals dl-runtime and asks for a whole CPU.');
    const period = this.integer(spacing, runtime, 1);
    const deadline = this.integer(setting('dl-deadline'), period, 1);
    const cpus = setting('cpus')?.node.children ?? [];
    this.cpuLists.add([...new Set(cpus.map((cpu) => cpu.value))].sort().join());

    const copies = this.integer(find(own, 'instance'), 1, 0, MAX_TASKS);
    if (copies === 0) warn('has no instance, and is left out.');
    if (phaseLists.length > 0 && own.some(isEvent))
      warn('has events beside its phases. As in rt-app, they are ignored.');
    const phases: Phase[] = (phaseLists.length > 0 ? phaseLists : [own]).map((list) => ({
      events: this.events(list, name, copies),
      loop: list === own ? 1 : this.integer(find(list, 'loop'), 1, FOREVER),
    }));
    const jobs = jobsOf(phases, this.integer(find(own, 'loop'), FOREVER, FOREVER), period * US, warn);
    if (!jobs)
      throw this.source.fatal(
        line,
        `The loops of ${show(name)} unroll to more than ${MAX_UNROLLED} events. Lower the loop counts.`,
      );

    const offset = Number(jobs.offset ?? 0) + this.integer(find(own, 'delay'), 0) * US;
    const task = {
      runtime: runtime * US,
      deadline: deadline * US,
      period: period * US,
      work: runtime * US,
      ...jobs,
      offset,
    };
    const unrolled = phases.reduce(
      (sum, phase) => sum + phase.events.length * (phases.length > 1 ? Math.abs(phase.loop) : 1),
      0,
    );
    this.values += Math.max(copies, 1) * (unrolled + (jobs.arrivals?.length ?? 0));
    if (this.tasks.length + copies > MAX_TASKS || this.values > MAX_VALUES) {
      throw this.source.fatal(
        line,
        `With ${show(name)} there are more than ${MAX_TASKS} tasks or ${MAX_VALUES} events, the limits. Lower instance or loop.`,
      );
    }
    for (let copy = 0; copy < copies; copy++) {
      this.tasks.push({ name: copies > 1 ? `${name}-${copy}` : name, ...task });
      this.lines.push(line);
    }
  }
}

function isEvent({ key }: Member): boolean {
  return [...EVENTS, ...FOREIGN_EVENTS].some((prefix) => key.startsWith(prefix));
}

export function rtAppDocument(source: Source, root: Node): Document {
  const reader = new Reader(source);
  const top = reader.object({ key: '', node: root, line: 1 }, ['tasks', 'global', 'resources']);
  const global = reader.object(find(top, 'global'), GLOBAL_KEYS);
  const defaultPolicy = reader.policy(find(global, 'default_policy'), 'SCHED_OTHER');
  const seconds = reader.integer(find(global, 'duration'), FOREVER, FOREVER);
  const threads = find(top, 'tasks') as Member;
  const names = new Set<string>();
  for (const thread of reader.object(threads)) {
    if (names.has(thread.key))
      source.warn(
        thread.line,
        `The task ${show(thread.key)} repeats. Both are kept here, but rt-app itself keeps only the last.`,
      );
    names.add(thread.key);
    reader.thread(thread, defaultPolicy);
  }
  source.finish();
  if (reader.tasks.length === 0) {
    throw source.fatal(
      threads.line,
      'This reads as an rt-app file, since "tasks" is an object, but no task has "policy": "SCHED_DEADLINE". Add that, or for our own format make "tasks" a list.',
    );
  }

  // One list of CPUs for all is a root domain. Anything else is pinning, which the kernel refuses within one.
  const [list] = reader.cpuLists;
  if (reader.cpuLists.size > 1)
    source.warn(
      threads.line,
      'The tasks have different "cpus". That is ignored: any task may run on any CPU.',
    );
  const cpus = reader.cpuLists.size === 1 && list ? list.split(',').length : undefined;
  return {
    value: { cpus, duration: seconds > 0 ? seconds * SECOND : undefined, tasks: reader.tasks },
    lineOf: (path: Path): number =>
      reader.lines[path[1] as number] ?? find(global, 'duration')?.line ?? threads.line,
  };
}
