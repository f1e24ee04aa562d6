import { setTimeout as delay } from 'node:timers/promises';
import { startChild } from './processes.js';

/** The command that starts Node with the preload. */
export const PRELOADED = [process.execPath, '--require', 'sched-deadline/register'];

/** Runs programs of workloads.js at once, each given as [the command that starts Node, its kind]. `around` wraps the timed part. */
export async function runWorkloads(programs, seconds, around = (work) => work(), msToTellAll = 200) {
  const children = await Promise.all(
    programs.map(([node, kind]) => startChild([...node, 'test/support/workloads.js', kind, seconds])),
  );
  // Starting is a burst of its own.
  await delay(600);
  return around(() => {
    // All count from one time. Otherwise one that the others keep from starting would be measured after them.
    const startAt = process.hrtime.bigint() + BigInt(msToTellAll * 1e6);
    return Promise.all(children.map((child) => child.finishWith(startAt)));
  });
}
