import type { Command } from 'commander';
import { formatDuration } from '../../core/duration.js';
import { identify } from '../../linux/host/target.js';
import { runAsync } from '../../linux/steps.js';
import { release } from '../../realtime/reservation/index.js';
import { THREAD } from '../flags.js';
import { warn } from '../output.js';

/** The next command will not know of this release, so this one waits until the thread can be reserved again. */
export async function clearAndWait(tid: number): Promise<void> {
  const target = identify(tid);
  const left = await runAsync(release(target, 'reenterAt'));
  if (left > 0)
    warn([
      `Thread ${tid} is released, but the kernel counts its overrun for another ${formatDuration(left)}. Do not reserve it before then.`,
    ]);
}

export function define(command: Command): void {
  command
    .description("end a thread's reservation, and give its bandwidth back")
    .argument(...THREAD)
    .action(clearAndWait);
}
