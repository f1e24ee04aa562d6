import type { Command } from 'commander';
import { belowTickNote } from '../../core/tick.js';
import { budgetEnforcement } from '../../linux/host/defaults.js';
import { addon } from '../../linux/sys/addon.js';
import { checkReservation, paramsOf } from '../../realtime/reservation/index.js';
import { type ReservationFlags, reservationFlags } from '../flags.js';
import { reserveIn } from '../in-partition.js';
import { launch } from '../launch.js';
import { warn } from '../output.js';

export function define(command: Command): void {
  reservationFlags(command)
    .description('run a command with its main thread reserved')
    .argument('<command...>', 'the command and its arguments')
    .passThroughOptions()
    .action((words: string[], { reclaim, partition, ...params }: ReservationFlags) => {
      const { request } = checkReservation(0, params, { reclaim });
      const tick = addon().tick();
      if (request.runtime < tick && budgetEnforcement() !== 'timer')
        warn([belowTickNote(paramsOf(request), tick)]);
      return launch(words, () => reserveIn(partition, 0, params, { reclaim }));
    });
}
