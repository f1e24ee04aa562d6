// Watches any running thread through the kernel's switch records. It changes nothing about the thread.
import { setTimeout as delay } from 'node:timers/promises';
import { formatDuration } from '../../core/duration.js';
import { SchedError } from '../../core/errors.js';
import type { Slice } from '../../core/run.js';
import { noSuchThread } from '../../linux/host/diagnose.js';
import { identify } from '../../linux/host/target.js';
import { now } from '../../linux/sys/clock.js';
import { stillAlive, threadTimes } from '../../linux/sys/proc.js';
import { errnoName } from '../../linux/sys/syscalls.js';
import { perfRefusal, SwitchLog } from './switches.js';

const DRAIN_EVERY_MS = 20;

export interface Watched {
  wakeUps: number[];
  slices: Slice[];
  /** Its CPU time over the time for which it was watched. */
  share: number;
  warnings: string[];
}

export async function watchThread(
  tid: number,
  duration: number,
  onProgress: (done: number) => void,
): Promise<Watched> {
  const { startTime } = identify(tid);
  const log = new SwitchLog();
  const status = log.open(tid);
  if (status < 0) {
    const message = `Thread ${tid} cannot be watched: ${perfRefusal(status)} Another user's thread needs root.`;
    throw new SchedError(errnoName(status), 'capability', message);
  }
  try {
    const origin = now();
    const before = threadTimes(tid).cpuTime;
    let elapsed = 0;
    let used = 0;
    while (elapsed < duration) {
      await delay(DRAIN_EVERY_MS);
      log.drain();
      const { cpuTime } = threadTimes(tid);
      if (!stillAlive(tid, startTime)) break;
      [elapsed, used] = [now() - origin, cpuTime - before];
      onProgress(Math.min(elapsed / duration, 1));
    }
    if (elapsed === 0) throw noSuchThread(tid, 'has exited');
    return {
      slices: log.slicesFrom(origin, elapsed),
      wakeUps: log.wakeUps.map((time) => time - origin).filter((time) => time >= 0 && time < elapsed),
      share: used / elapsed,
      warnings: [
        ...(elapsed < duration ? [`The thread exited after ${formatDuration(elapsed)}.`] : []),
        ...(log.lost > 0 ? [`${log.lost} context-switch records were lost.`] : []),
      ],
    };
  } finally {
    log.close();
  }
}
