import type { Command } from 'commander';
import { exactDuration } from '../../core/duration.js';
import { percent, plural } from '../../core/text.js';
import { type DeadlineThread, listDeadlineThreads } from '../../linux/host/deadline-threads.js';
import { table } from '../../toolkit/report/table.js';
import { JSON_FLAG, type JsonFlag, report } from '../output.js';

function describe(threads: readonly DeadlineThread[]): string {
  if (threads.length === 0) return 'No thread in this PID namespace is reserved.';
  const rows = threads.map(({ name, pid, tid, runtime, deadline, period, share, reclaim }) => [
    name,
    String(pid),
    String(tid),
    ...[runtime, deadline, period].map(exactDuration),
    percent(share),
    reclaim ? 'yes' : 'no',
  ]);
  const total = threads.reduce((sum, thread) => sum + thread.share, 0);
  const head = ['name', 'pid', 'tid', 'runtime', 'deadline', 'period', 'CPU', 'reclaims'];
  return `${table(head, rows)}\n\n${plural(threads.length, 'thread')}, with ${percent(total)} of a CPU in all.`;
}

export function define(command: Command): void {
  command
    .description('list every deadline thread, with its share')
    .option(...JSON_FLAG)
    .action((flags: JsonFlag) => {
      const threads = listDeadlineThreads();
      report(flags, threads, () => describe(threads));
    });
}
