// Replaces this process with a command. With no Node left in between, its input, output, signals
// and exit status are the command's own.
import { readFileSync } from 'node:fs';
import { SchedError } from '../core/errors.js';
import { show } from '../core/text.js';
import { addon } from '../linux/sys/addon.js';
import { errnoName } from '../linux/sys/syscalls.js';
import { inheritedDescriptors } from './descriptors.js';

/** The last words of our own command line are taken as bytes, since Node mangles any that are not UTF-8. */
function wordsOf(command: readonly string[]): Buffer {
  const raw = readFileSync('/proc/self/cmdline')
    .toString('latin1')
    .split('\0')
    .slice(-command.length - 1, -1);
  const words = command.map((word, at) => {
    const bytes = Buffer.from(raw[at] ?? '', 'latin1');
    return bytes.toString() === word ? bytes : Buffer.from(word);
  });
  return Buffer.concat(words.flatMap((word) => [word, Buffer.of(0)]));
}

function cannotRun(name: string, code: string): SchedError {
  const why =
    code === 'ENOENT'
      ? 'it was not found. Check the name and PATH'
      : `${code}. Check that it is an executable file`;
  return new SchedError(code, 'unknown', `Cannot run ${show(name)}: ${why}.`);
}

/** Does the slow work, and returns the call that replaces the process. That returns only by throwing. */
export function prepareExec(command: readonly string[]): () => never {
  const words = wordsOf(command);
  for (const fd of inheritedDescriptors()) addon().keepOnExec(fd);
  return () => {
    throw cannotRun(command[0], errnoName(addon().exec(words)));
  };
}
