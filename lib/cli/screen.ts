// A full-screen view that leaves the terminal as it found it.
import { printable } from '../core/text.js';

const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l';
const LEAVE = '\x1b[?7h\x1b[?25h\x1b[?1049l';
const HOME = '\x1b[H';
const CLEAR_LINE = '\x1b[K';
const CLEAR_BELOW = '\x1b[J';
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;
/** q, Ctrl-C and Ctrl-D. In raw mode the last two are keys like any other. */
const QUIT_KEYS = ['q', '\x03', '\x04'];

/** A terminal that does not wrap writes all that is left of a line into its last column. */
function cut(line: string, columns: number): string {
  const kept = [...line].slice(0, columns || undefined).join('');
  // Other characters may be two columns wide.
  return /^[ -~µ]*$/.test(kept) ? kept : `${kept}\x1b[${columns}G${CLEAR_LINE}`;
}

/** Runs `show`, which is given a call that draws, and a signal that says when the user quits. */
export async function withScreen(
  show: (draw: (text: string) => void, quit: AbortSignal) => Promise<void>,
): Promise<void> {
  const { stdin, stdout } = process;
  const quit = new AbortController();
  const abort = (): void => quit.abort();
  const draw = (text: string): void => {
    const lines = text.split('\n').slice(0, stdout.rows || undefined);
    stdout.write(
      HOME + lines.map((line) => CLEAR_LINE + cut(printable(line), stdout.columns)).join('\n') + CLEAR_BELOW,
    );
  };
  for (const signal of SIGNALS) process.on(signal, abort);
  if (stdin.isTTY)
    stdin.setRawMode(true).on('data', (keys) => QUIT_KEYS.some((key) => keys.includes(key)) && abort());
  stdout.write(ENTER);
  try {
    await show(draw, quit.signal);
  } finally {
    stdout.write(LEAVE);
    if (stdin.isTTY) stdin.setRawMode(false).pause();
    for (const signal of SIGNALS) process.off(signal, abort);
  }
}
