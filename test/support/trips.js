import { readdirSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { clearDeadline } from 'sched-deadline';
import { start } from './processes.js';

/** Each way in which tripper.js can end, with its exit status or signal. */
export const ENDINGS = {
  release: 0,
  terminate: 0,
  exit: 0,
  throw: 1,
  SIGTERM: 'SIGTERM',
  SIGINT: 'SIGINT',
  SIGKILL: 'SIGKILL',
};

/** A thread that the kernel has hung ends only when it has left the policy. */
function endHung(program) {
  const tids = readdirSync(`/proc/${program.pid}/task`).map(Number);
  program.kill('SIGKILL');
  // Most of them have exited by then.
  return Promise.allSettled(tids.map((tid) => clearDeadline(tid)));
}

/** Runs tripper.js. `hung` is set if it did not end as it was told to, or `short` if it ran out of `seconds` first. */
export async function makeTrips(count, ending, seconds = 30) {
  const options = { stdio: ['ignore', 'pipe', 'ignore'] };
  const program = start([process.execPath, 'test/support/tripper.js', count, ending, seconds], options);
  const timeout = setTimeout(endHung, 120_000, program);
  const [printed, [status, signal]] = await Promise.all([text(program.stdout), program.ended]);
  clearTimeout(timeout);
  const trips = Number(printed);
  return { trips, short: !(trips >= count), hung: program.killed || (status ?? signal) !== ENDINGS[ending] };
}
