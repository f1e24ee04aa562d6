import { SingleBar } from 'cli-progress';

/** Work that is over sooner than this shows nothing. */
const QUIET_MS = 300;
const REDRAW_MS = 100;

/** Runs `work` with a progress bar on standard error, if that is a terminal. */
export async function withProgress<T>(
  label: string,
  work: (onProgress: (done: number) => void) => T | Promise<T>,
): Promise<T> {
  if (!process.stderr.isTTY) return work(() => {});
  // With line wrapping left on, a Ctrl-C leaves nothing in the terminal to undo.
  const options = {
    format: `${label} {bar} {percentage}%`,
    stream: process.stderr,
    clearOnComplete: true,
    linewrap: true,
    gracefulExit: false,
  };
  const bar = new SingleBar(options);
  let drawAt = performance.now() + QUIET_MS;
  let started = false;
  try {
    return await work((done) => {
      if (performance.now() < drawAt) return;
      drawAt = performance.now() + REDRAW_MS;
      if (started) bar.update(done);
      else bar.start(1, done);
      started = true;
    });
  } finally {
    bar.stop();
  }
}

function clearLine(): void {
  process.stderr.cursorTo(0);
  process.stderr.clearLine(0);
}

/** For work that has no set end: shows on a terminal how long it has gone on. */
export async function withElapsedTime<T>(
  label: string,
  work: (onProgress: (elapsed: number) => void) => Promise<T>,
): Promise<T> {
  if (!process.stderr.isTTY) return work(() => {});
  try {
    return await work((elapsed) => process.stderr.write(`\r${label}: ${(elapsed / 1e9).toFixed(1)} s`));
  } finally {
    clearLine();
  }
}

/** For work that cannot tell how far it is: shows `label` on a terminal while it runs. */
export function announce<T>(label: string, work: () => T): T {
  if (!process.stderr.isTTY) return work();
  process.stderr.write(`${label}...`);
  try {
    return work();
  } finally {
    clearLine();
  }
}
