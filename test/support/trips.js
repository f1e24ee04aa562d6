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

/** Runs tripper.js. `hung` is set if it did not make its trips, or did not end as it was told to. */
export async function makeTrips(count, ending) {
  const options = { stdio: ['ignore', 'pipe', 'ignore'], timeout: 60_000, killSignal: 'SIGKILL' };
  const program = start([process.execPath, 'test/support/tripper.js', count, ending], options);
  const [printed, [status, signal]] = await Promise.all([text(program.stdout), program.ended]);
  const trips = Number(printed);
  return { trips, hung: program.killed || !(trips >= count) || (status ?? signal) !== ENDINGS[ending] };
}
