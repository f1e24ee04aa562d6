// Makes a recording for a command: with progress, and so that Ctrl-C gives what has been recorded.
import { readDuration } from '../core/duration.js';
import type { Recording } from '../core/run.js';
import { type RecordOptions, record } from '../toolkit/recording/record.js';
import { untilInterrupted } from './interrupt.js';
import { withElapsedTime, withProgress } from './progress.js';

interface Options extends Pick<RecordOptions, 'duration' | 'children'> {
  /** Called once the recording has begun. */
  onStart?(): void;
  /** Whether the terminal is the recorded program's. */
  quiet?: boolean;
}

export function recordWithProgress(
  target: number | readonly number[],
  { onStart, quiet, ...options }: Options,
): Promise<Recording> {
  let hasStarted = false;
  const recordAnd = (show: (elapsed: number) => void): Promise<Recording> =>
    untilInterrupted((signal) =>
      record(target, {
        ...options,
        signal,
        onProgress(elapsed) {
          if (!hasStarted) onStart?.();
          hasStarted = true;
          show(elapsed);
        },
      }),
    );
  if (quiet) return recordAnd(() => {});
  const duration = readDuration(options.duration);
  if (typeof duration !== 'number') return withElapsedTime('Recording until Ctrl-C', recordAnd);
  return withProgress('Recording', (onProgress) => recordAnd((elapsed) => onProgress(elapsed / duration)));
}
