import { setTimeout as delay } from 'node:timers/promises';
import type { Command } from 'commander';
import { Check } from '../../core/check.js';
import { HOUR, MS, SECOND } from '../../core/duration.js';
import { describeParams } from '../../core/params.js';
import { percent, plural } from '../../core/text.js';
import { type HostLoad, monitorThreads } from '../../linux/host/monitor.js';
import { inspectHost } from '../../realtime/reservation/index.js';
import { table } from '../../toolkit/report/table.js';
import { numeric } from '../flags.js';
import { type JsonFlag, outputClosed, print } from '../output.js';
import { withScreen } from '../screen.js';

interface Flags extends JsonFlag {
  interval?: string | number;
  count?: number;
}

/** The first figures come sooner than a whole interval. */
const FIRST_LOOK = 500 * MS;

function describe({ free, threads }: HostLoad): string {
  const share = (value: number | null): string => (value === null ? '-' : percent(value));
  const held = threads.reduce((sum, thread) => sum + thread.share, 0);
  const room = free === null ? 'Admission control is off' : `About ${percent(free)} is free`;
  const summary = `${plural(threads.length, 'deadline thread')}, with ${percent(held)} of a CPU reserved. ${room}.`;
  const rows = threads.map((thread) => [
    thread.name,
    describeParams(thread),
    ...[thread.pid, thread.tid].map(String),
    ...[thread.share, thread.used, thread.waiting].map(share),
    thread.atLimit ? (thread.reclaim ? 'reclaiming' : 'AT LIMIT') : '',
  ]);
  const head = ['name', 'reservation', 'pid', 'tid', 'reserved', 'used', 'waiting', ''];
  return rows.length > 0 ? `${summary}\n\n${table(head, rows, 2)}` : summary;
}

async function top(flags: Flags): Promise<void> {
  const check = Check.of(flags.interval ?? SECOND, '--interval');
  const interval = check.period(50 * MS, HOUR);
  const count = Check.of(flags.count, '--count', check).or(Number.POSITIVE_INFINITY, (field) =>
    field.integer(1, 1e9),
  );
  check.finish();
  const look = monitorThreads(await inspectHost());
  look();

  async function repeat(show: (load: HostLoad) => void, signal: AbortSignal): Promise<void> {
    for (let done = 0; done < count; done++) {
      const wait = done === 0 && flags.interval === undefined ? FIRST_LOOK : interval;
      await delay(wait / MS, undefined, { signal }).catch(() => {});
      if (signal.aborted) return;
      show(look());
    }
  }
  // With a count, the last figures are to stay on the terminal.
  if (process.stdout.isTTY && !flags.json && flags.count === undefined)
    return withScreen((draw, quit) => repeat((load) => draw(`${describe(load)}\n\nPress q to quit.`), quit));
  return repeat((load) => print(flags.json ? JSON.stringify(load) : `${describe(load)}\n`), outputClosed);
}

export function define(command: Command): void {
  command
    .description('show every deadline thread live, with what it reserves and what it uses')
    .option('--interval <time>', 'the time between two refreshes (default: 1s)', numeric)
    .option('-n, --count <number>', 'stop after this many', numeric)
    .option('--json', 'print a line of JSON at each refresh')
    .action(top);
}
