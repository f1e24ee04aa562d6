import { inspectHost, setDeadlines } from 'sched-deadline';
import { onTestFinished } from 'vitest';
import { need } from './needs.js';
import { MS, worker } from './threads.js';

/** Reserves sleeping workers, until only `share` of a CPU is free. They are released with the test at the latest. */
export async function occupyAllBut(context, share) {
  const { cpus, free } = await inspectHost();
  need(context, free > share, `It needs admission control, and more than ${share} of a CPU free.`);
  const threads = await Promise.all(Array.from({ length: cpus }, () => worker()));
  const runtime = Math.floor(((free - share) / cpus) * 100 * MS);
  const group = await setDeadlines(threads.map(({ tid }) => ({ pid: tid, runtime, period: '100ms' })));
  onTestFinished(() => group.release());
  return group;
}
