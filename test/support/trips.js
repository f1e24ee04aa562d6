import { text } from 'node:stream/consumers';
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

/** Runs tripper.js. `hung` is set if it did not end as it was told to, or `short` if it ran out of `seconds` first. */
export async function makeTrips(count, ending, seconds = 30) {
  const options = { stdio: ['ignore', 'pipe', 'ignore'], timeout: 120_000, killSignal: 'SIGKILL' };
  const program = start([process.execPath, 'test/support/tripper.js', count, ending, seconds], options);
  const [printed, [status, signal]] = await Promise.all([text(program.stdout), program.ended]);
  const trips = Number(printed);
  return { trips, short: !(trips >= count), hung: program.killed || (status ?? signal) !== ENDINGS[ending] };
}
