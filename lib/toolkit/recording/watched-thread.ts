// One thread, while it is being recorded. Nothing here wakes it, or has the kernel charge its budget.
import { MS } from '../../core/duration.js';
import { domainOf } from '../../linux/host/domains.js';
import { addon, type Status } from '../../linux/sys/addon.js';
import { now } from '../../linux/sys/clock.js';
import { JOB_CELLS, JOB_FINISH, JOB_RELEASE, JOB_START } from '../../linux/sys/job-log.js';
import { readText, threadFile, threadStat } from '../../linux/sys/proc.js';
import { CELL, Flag, Policy } from '../../linux/sys/syscalls.js';
import { SwitchLog } from '../measure/switches.js';
import type { Readings, Scheduling, ThreadCapture } from './capture.js';

/** A thread with no new record may still be running or throttled, so it is read this often all the same. */
const QUIET_READ_INTERVAL = 200 * MS;
const FUTEX_CALL = process.arch === 'x64' ? 202 : 98;

const counters = new Float64Array(4);

export class WatchedThread {
  readonly log: SwitchLog;
  private comm = '';
  private processComm = '';
  private lastCpu = 0;
  private waitsOn?: number;
  private domain: number[] = [];
  private readonly readings: Readings<number[]> = {
    times: [],
    cpuTimes: [],
    waitTimes: [],
    budgets: [],
    deadlines: [],
  };
  private readonly scheduling: Scheduling[] = [];
  private readonly loopJobs: number[] = [];
  private readonly loopJobsRead = new Float64Array(1);
  private readAt = Number.NEGATIVE_INFINITY;
  /** A thread is named, moved and put to sleep soon after it starts, so it is described often at first. */
  private describeAt = 0;

  constructor(
    readonly pid: number,
    readonly tid: number,
    clockOrigin: bigint,
  ) {
    this.log = new SwitchLog(clockOrigin);
  }

  open(ringSizes: readonly number[]): Status {
    const status = this.log.open(this.tid, ringSizes);
    if (status < 0) return status;
    // Any that are there are from an earlier recording.
    if (this.pid === process.pid) addon().readJobs(this.tid, this.loopJobsRead);
    this.look({ evenIfQuiet: true });
    return 0;
  }

  look({ evenIfQuiet = false } = {}): void {
    const { log } = this;
    const hasRun = log.drain();
    if (this.pid === process.pid) this.readLoopJobs();
    if (log.exitedAt !== undefined) return void log.close();
    const time = now();
    if (hasRun || evenIfQuiet || time - this.readAt > QUIET_READ_INTERVAL) this.read(time, hasRun);
    if (evenIfQuiet || time > this.describeAt) this.describe(time);
  }

  private read(time: number, hasRun: boolean): void {
    const isReserved = this.readScheduling(time);
    this.log.ring.readCounters(counters, isReserved, hasRun);
    this.readAt = time;
    const { times, cpuTimes, waitTimes, budgets, deadlines } = this.readings;
    times.push(time);
    cpuTimes.push(counters[0]);
    waitTimes.push(counters[1]);
    budgets.push(counters[2]);
    deadlines.push(counters[3]);
  }

  /** Returns whether it is reserved. */
  private readScheduling(time: number): boolean {
    const { getAttr } = addon();
    getAttr(this.tid);
    const attr = getAttr.result;
    if (attr[CELL.size] < 0) return false;
    const policy = attr[CELL.policy];
    const isReserved = policy === Policy.DEADLINE;
    // An ordinary thread gives its time slice as its runtime.
    const runtime = isReserved ? attr[CELL.runtime] : 0;
    const deadline = attr[CELL.deadline];
    const period = attr[CELL.period];
    const reclaim = (attr[CELL.flags] & Flag.RECLAIM) !== 0;
    const last = this.scheduling.at(-1);
    const isSame =
      last?.policy === policy &&
      last.runtime === runtime &&
      last.deadline === deadline &&
      last.period === period &&
      last.reclaim === reclaim;
    if (!isSame) this.scheduling.push({ time, policy, runtime, deadline, period, reclaim });
    return isReserved;
  }

  private describe(time: number): void {
    this.describeAt = time + Math.max(time - this.log.openedAt, 20 * MS);
    const stat = threadStat(this.tid);
    if (!stat || stat.dead) return;
    this.comm = stat.name;
    this.lastCpu = stat.lastCpu;
    this.processComm = threadStat(this.pid)?.name ?? this.processComm;
    if (this.domain.length === 0) this.domain = domainOf(this.tid);
    // The syscall's number, and then its arguments.
    const [call, first] = readText(threadFile(this.tid, 'syscall'))?.split(' ', 2).map(Number) ?? [];
    if (call === FUTEX_CALL) this.waitsOn = first;
  }

  private readLoopJobs(): void {
    for (const cell of addon().readJobs(this.tid, this.loopJobsRead) ?? []) this.loopJobs.push(cell);
  }

  finish(origin: number, duration: number): ThreadCapture {
    const { log, readings, pid, tid, comm, processComm, waitsOn, domain } = this;
    const since = (time: number): number => Math.min(Math.max(time - origin, 0), duration);
    const [cpuAtFirst] = readings.cpuTimes;
    if (log.isEmpty && readings.cpuTimes.some((time) => time > cpuAtFirst)) log.assumeRunning(this.lastCpu);
    const loopJobs = new Float64Array(this.loopJobs);
    for (let at = 0; at < loopJobs.length; at += JOB_CELLS) {
      for (const cell of [JOB_RELEASE, JOB_START, JOB_FINISH]) loopJobs[at + cell] -= origin;
    }
    return {
      ...{ pid, tid, comm, processComm, waitsOn, domain, loopJobs },
      watched: { start: since(log.openedAt), end: since(log.exitedAt ?? origin + duration) },
      slices: log.columnsFrom(origin, duration),
      holes: log.holes.map(({ start, end }) => ({ start: since(start), end: since(end) })),
      readings: {
        times: Float64Array.from(readings.times, (time) => time - origin),
        cpuTimes: new Float64Array(readings.cpuTimes),
        waitTimes: new Float64Array(readings.waitTimes),
        budgets: new Float64Array(readings.budgets),
        deadlines: new Float64Array(readings.deadlines),
      },
      scheduling: this.scheduling.map((it) => ({ ...it, time: since(it.time) })),
    };
  }
}
