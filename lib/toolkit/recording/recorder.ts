// What runs in the recorder's thread. It has a thread of its own, so that a program can record itself without its
// event loop being woken, and loses nothing while that is busy.
import { MS } from '../../core/duration.js';
import { SchedError } from '../../core/errors.js';
import { noSuchThread } from '../../linux/host/diagnose.js';
import { addon, type Status } from '../../linux/sys/addon.js';
import { cpuTime, now } from '../../linux/sys/clock.js';
import { readText, statusField, threadFile, threadIds, threadStat } from '../../linux/sys/proc.js';
import { currentTid, ESRCH, errnoName } from '../../linux/sys/syscalls.js';
import type { WorkerContext } from '../../realtime/workers/worker-init.js';
import { hostClockOrigin, perfRefusal, RING_BYTES } from '../measure/switches.js';
import type { Capture } from './capture.js';
import { MAX_SLICES, MAX_THREADS } from './limits.js';
import { WatchedThread } from './watched-thread.js';

export interface RecorderInit {
  /** A process, or else a list of threads. */
  target: number | readonly number[];
  withChildren: boolean;
  duration: number;
  /** One Int32, which is set to end the recording. */
  stop: SharedArrayBuffer;
}

/** When the recording began, on the addon's clock, and then what it saw. */
export type RecorderReport = { origin: number } | Capture;

/** The shorter it is, the more often a thread's wait for a CPU can be put down to one wake-up. */
const LOOK_INTERVAL = 10 * MS;
/** It looks less often where looking would take more than this share of a CPU. */
const MOST_SHARE = 0.01;
const LONGEST_LOOK_INTERVAL = 100 * MS;
/** Threads beyond this many get a small ring, since rings are locked in memory. */
const LARGE_RINGS = 32;
/** Ours, which do none of a program's work. */
const PASSED_OVER = /^sd-(probe|signals|log|recorder)$/;

function cannotRecord(tid: number, status: Status): SchedError {
  if (status === -ESRCH) return noSuchThread(tid, 'has exited');
  const code = errnoName(status);
  const advice =
    code === 'EMFILE'
      ? 'No file descriptor is free. Raise `ulimit -n`.'
      : `${perfRefusal(status)} Another user's thread needs root, and each thread locks some memory: see \`ulimit -l\`.`;
  return new SchedError(
    code,
    code === 'EMFILE' ? 'unknown' : 'capability',
    `Thread ${tid} cannot be recorded: ${advice}`,
  );
}

class Recorder {
  private readonly clockOrigin = hostClockOrigin();
  private readonly threads: WatchedThread[] = [];
  private live: WatchedThread[] = [];
  /** The threads that it has come across, recorded or not, and the processes that it follows. */
  private readonly known = new Set([currentTid()]);
  private readonly processes = new Set<number>();
  private readonly children = new Set<number>();
  private tooShort = 0;
  private refused = 0;

  constructor(private readonly init: RecorderInit) {}

  /** Throws for a thread that was there from the start. A recording without it would mislead. */
  start(): void {
    const { target } = this.init;
    if (typeof target === 'number') this.processes.add(target);
    for (const tid of typeof target === 'number' ? threadIds(target) : target) {
      const status = this.add(typeof target === 'number' ? target : Number(statusField(tid, 'Tgid')), tid);
      if (status < 0 && !(status === -ESRCH && typeof target === 'number')) throw cannotRecord(tid, status);
    }
    this.addNewThreads();
    if (this.live.length === 0) throw noSuchThread([target].flat()[0], 'has exited');
  }

  record(origin: number): Capture {
    const stop = new Int32Array(this.init.stop);
    const endAt = origin + this.init.duration;
    let endedBy: Capture['endedBy'];
    let cost = 0;
    for (let cpuBefore = cpuTime(0) as number; !endedBy && now() < endAt; ) {
      const interval = Math.min(Math.max(cost / MOST_SHARE, LOOK_INTERVAL), LONGEST_LOOK_INTERVAL);
      const isStopped = Atomics.wait(stop, 0, 0, Math.min(interval, endAt - now()) / MS) !== 'timed-out';
      this.look();
      if (isStopped) endedBy = 'signal';
      else if (this.live.length === 0) endedBy = 'exit';
      else if (this.threads.reduce((sum, { log }) => sum + log.slices.starts.length, 0) > MAX_SLICES)
        endedBy = 'limit';
      const cpuAfter = cpuTime(0) as number;
      // The first looks run cold code, and say little of the rest.
      cost += (Math.min(cpuAfter - cpuBefore, 2 * MOST_SHARE * interval) - cost) / 32;
      cpuBefore = cpuAfter;
    }
    const lastExit = Math.max(...this.threads.map(({ log }) => log.exitedAt ?? now()));
    const duration = Math.max(Math.min(lastExit, endAt) - origin, 1);
    for (const thread of this.live) thread.look({ evenIfQuiet: true });
    const { tooShort, refused, children } = this;
    const threads = this.threads.map((thread) => thread.finish(origin, duration));
    return { duration, endedBy, threads, tooShort, refused, children: [...children] };
  }

  /** The next time at which the kernel ticks. A run that begins there has its ticks at multiples of the tick. */
  nextTick(): number {
    const tick = addon().tick();
    const time = Math.ceil(now());
    return time + tick - Number((this.clockOrigin + BigInt(time)) % BigInt(tick));
  }

  close(): void {
    for (const { log } of this.threads) log.close();
  }

  private add(pid: number, tid: number): Status {
    if (this.known.has(tid)) return 0;
    this.known.add(tid);
    if (this.processes.has(pid) && PASSED_OVER.test(threadStat(tid)?.name ?? '')) return 0;
    if (this.threads.length === MAX_THREADS) {
      this.refused++;
      return 0;
    }
    const thread = new WatchedThread(pid, tid, this.clockOrigin);
    const status = thread.open(this.live.length < LARGE_RINGS ? RING_BYTES : RING_BYTES.slice(1));
    if (status < 0) return status;
    this.threads.push(thread);
    this.live.push(thread);
    return 0;
  }

  private addLater(pid: number, tid: number): void {
    const status = this.add(pid, tid);
    if (status === -ESRCH) this.tooShort++;
    else if (status < 0) this.refused++;
  }

  /** A thread may have started others before its own records began, so the kernel's lists are read too. */
  private addNewThreads(): void {
    for (const pid of this.processes) {
      for (const tid of threadIds(pid).filter((it) => !this.known.has(it))) this.addLater(pid, tid);
      const children = this.init.withChildren ? readText(threadFile(pid, 'children')) : null;
      for (const child of children?.match(/\d+/g) ?? []) this.processes.add(Number(child));
    }
  }

  private look(): void {
    let anyStarted = false;
    for (const thread of this.live) {
      thread.look();
      for (const { pid, tid } of thread.log.started.splice(0)) {
        if (this.init.withChildren) this.processes.add(pid);
        if (this.processes.has(pid)) this.addLater(pid, tid);
        else if (pid === tid) this.children.add(pid);
        anyStarted = true;
      }
    }
    if (anyStarted) this.addNewThreads();
    if (this.live.some(({ log }) => log.exitedAt !== undefined))
      this.live = this.live.filter(({ log }) => log.exitedAt === undefined);
  }
}

export function main({ init, report }: WorkerContext<RecorderInit, RecorderReport>): void {
  const recorder = new Recorder(init);
  addon().countRecordings(true);
  try {
    recorder.start();
    const origin = recorder.nextTick();
    // A command is started on this report, and what it did before the origin would be left out.
    Atomics.wait(new Int32Array(init.stop), 0, 0, (origin - now()) / MS);
    report({ origin });
    report(recorder.record(origin));
  } finally {
    addon().countRecordings(false);
    recorder.close();
  }
}
