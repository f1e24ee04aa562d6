import type { SchedError } from '../core/errors.js';
import { clearDeadline } from '../realtime/reservation/index.js';
import { prepareExec } from './exec.js';

/** As a shell's. */
const CANNOT_EXECUTE = 126;
const NOT_FOUND = 127;

/** Gives this thread its policy, and then becomes `command`. */
export async function launch(command: readonly string[], setPolicy: () => Promise<unknown>): Promise<void> {
  const exec = prepareExec(command);
  await setPolicy();
  try {
    exec();
  } catch (error) {
    await clearDeadline(0);
    process.exitCode = (error as SchedError).code === 'ENOENT' ? NOT_FOUND : CANNOT_EXECUTE;
    throw error;
  }
}
