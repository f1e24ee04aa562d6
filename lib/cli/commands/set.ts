import type { Command } from 'commander';
import type { ReserveOptions } from '../../realtime/reservation/index.js';
import { type ReservationFlags, reservationFlags, THREAD } from '../flags.js';
import { reserveIn } from '../in-partition.js';
import { JSON_FLAG, type JsonFlag } from '../output.js';
import { reportThread } from './get.js';

export function define(command: Command): void {
  reservationFlags(command)
    .description('reserve a thread, or change its reservation')
    .argument(...THREAD)
    .option('--signal-overrun', 'send its process SIGXCPU at each overrun, which kills it unless handled')
    .option('--force', 'allow thread 1 and kernel threads')
    .option(...JSON_FLAG)
    .action(async (tid: number, flags: ReservationFlags & ReserveOptions & JsonFlag) => {
      const { runtime, deadline, period, json, partition, ...options } = flags;
      await reserveIn(partition, tid, { runtime, deadline, period }, options);
      await reportThread(tid, { json });
    });
}
