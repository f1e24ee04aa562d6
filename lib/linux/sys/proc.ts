// What /proc says about threads.
import { existsSync, opendirSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { SchedError } from '../../core/errors.js';
import { addon, type KernelReservation, type SchedState, type Server, type ServerTimes } from './addon.js';
import { currentTid } from './syscalls.js';

/** Out of file descriptors is not "the thread has gone", and acting as if it were would leak. */
function throwIfExhausted(error: unknown, path: string): void {
  const { code = '' } = error as NodeJS.ErrnoException;
  if (!['EMFILE', 'ENFILE', 'ENOMEM'].includes(code)) return;
  const lack =
    code === 'ENOMEM'
      ? 'Free some memory'
      : 'It needs a free file descriptor. Close one, or raise `ulimit -n`';
  throw new SchedError(code, 'unknown', `Reading ${path} failed with ${code}. ${lack}, and call again.`);
}

export function readText(path: string): string | null {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    throwIfExhausted(error, path);
    return null;
  }
}

export function listFolder(path: string): string[] {
  try {
    return readdirSync(path);
  } catch (error) {
    throwIfExhausted(error, path);
    return [];
  }
}

let checked = false;

/** With the /proc of another PID namespace, every id would name the wrong thread. */
function checkProc(): void {
  const tid = currentTid();
  try {
    checked = readlinkSync('/proc/thread-self') === `${process.pid}/task/${tid}`;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_ACCESS_DENIED') {
      const message =
        "Node's permission model does not let this process read /proc, where a thread's state is. Add --allow-fs-read=/proc.";
      throw new SchedError('ENOSYS', 'unsupported', message);
    }
  }
  if (checked) return;
  throw new SchedError(
    'ENOSYS',
    'unsupported',
    "/proc is missing or belongs to another PID namespace, so a thread's state cannot be read. " +
      'Mount it in this namespace, as unshare --mount-proc does.',
  );
}

export function threadFile(tid: number, name: string): string {
  if (!checked) checkProc();
  return `/proc/${tid}/task/${tid}/${name}`;
}

export interface ThreadStat {
  name: string;
  /** Running, waiting for a CPU, or throttled with work to do. */
  runnable: boolean;
  dead: boolean;
  inKernel: boolean;
  /** Its start time. With the id, that tells it from a later thread of the same id. */
  startTime: number;
  lastCpu: number;
}

const PF_EXITING = 0x4;
const PF_KTHREAD = 0x200000;

export function threadStat(tid: number): ThreadStat | null {
  const text = readText(threadFile(tid, 'stat'));
  if (!text) return null;
  // The name may hold spaces and brackets. Field numbers below are those of proc(5), less 3.
  const nameEnd = text.lastIndexOf(')');
  const fields = text.slice(nameEnd + 2).split(' ');
  const flags = Number(fields[6]);
  return {
    name: text.slice(text.indexOf('(') + 1, nameEnd),
    runnable: fields[0] === 'R',
    dead: 'ZX'.includes(fields[0]) || (flags & PF_EXITING) !== 0,
    inKernel: (flags & PF_KTHREAD) !== 0,
    startTime: Number(fields[19]),
    lastCpu: Number(fields[36]),
  };
}

/** The state of `tid`, if it is still the thread that started at `startTime`. */
export function stillAlive(tid: number, startTime: number): ThreadStat | null {
  const stat = threadStat(tid);
  return stat !== null && stat.startTime === startTime && !stat.dead ? stat : null;
}

export function isOwnThread(tid: number): boolean {
  return existsSync(`/proc/self/task/${tid}`);
}

export function statusField(tid: number, name: string): string | undefined {
  return new RegExp(`^${name}:\\s*(.*)$`, 'm').exec(readText(threadFile(tid, 'status')) ?? '')?.[1];
}

export const NO_SCHED_FILE =
  'This kernel does not show budgets in /proc. That needs CONFIG_SCHED_DEBUG, or Linux 6.15 or later.';

export function schedState(tid: number): SchedState {
  if (!checked) checkProc();
  return addon().readSched(tid);
}

/** The times that follow from a thread's budget and scheduling deadline. */
export function serverTimes(server: Server, reservation: KernelReservation): ServerTimes {
  addon().runQueueOffset();
  return addon().serverTimes(server, reservation);
}

export interface ThreadTimes {
  cpuTime: number;
  /** The time spent runnable but not running. NaN on a kernel that does not count it. */
  waitTime: number;
}

export function threadTimes(tid: number): ThreadTimes {
  const [cpuTime, waitTime] = readText(threadFile(tid, 'schedstat'))?.split(' ').map(Number) ?? [];
  return cpuTime > 0
    ? { cpuTime, waitTime }
    : { cpuTime: schedState(tid).cpuTime, waitTime: waitTime ?? Number.NaN };
}

const ids = (folder: string): number[] => listFolder(folder).map(Number).filter(Number.isInteger);

export const processIds = (): number[] => ids('/proc');
export const threadIds = (pid: number): number[] => ids(`/proc/${pid}/task`);

/** This process's threads, oldest first. `readdir` would sort their ids as text, and ids wrap round. */
export function ownThreadsInOrder(): number[] {
  const tids: number[] = [];
  try {
    const folder = opendirSync('/proc/self/task');
    for (let entry = folder.readSync(); entry; entry = folder.readSync()) tids.push(Number(entry.name));
    folder.closeSync();
  } catch (error) {
    throwIfExhausted(error, '/proc/self/task');
  }
  return tids;
}
