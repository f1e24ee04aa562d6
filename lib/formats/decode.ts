import { isUtf8 } from 'node:buffer';
import { badInput } from '../core/errors.js';
import { printable, show } from '../core/text.js';

const SIGNATURES: [start: string, kind: string][] = [
  ['PK\x03\x04', 'a workbook or a ZIP archive'],
  ['\xd0\xcf\x11\xe0', 'an Excel workbook'],
  ['\x1f\x8b', 'compressed with gzip'],
  ['\xff\xfe\0\0', 'UTF-32 text'],
  ['\0\0\xfe\xff', 'UTF-32 text'],
];

/** By its byte-order mark, or by the zero half of the ASCII characters that any of our formats is mostly made of. */
function utf16Order(head: string): 'utf-16le' | 'utf-16be' | null {
  if (head.startsWith('\xff\xfe')) return 'utf-16le';
  if (head.startsWith('\xfe\xff')) return 'utf-16be';
  const zeros = [0, 0];
  for (let at = 0; at < head.length; at++) if (head[at] === '\0') zeros[at % 2]++;
  if (Math.max(...zeros) < head.length / 4 || head.length < 2) return null;
  return zeros[1] > zeros[0] ? 'utf-16le' : 'utf-16be';
}

function decodeAs(encoding: string, bytes: Uint8Array, name: string): string {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (error) {
    const fault =
      error instanceof RangeError
        ? `The encoding ${show(encoding)} is unknown`
        : `${name} is not valid ${encoding}`;
    throw badInput(`${fault}. Name another, such as windows-1250, or save the file as UTF-8.`);
  }
}

/** A file's bytes as text. `guessed` is where the first character lies that a wrong code page would change. */
export function decode(
  input: string | Uint8Array,
  file: string,
  encoding?: string,
): { text: string; guessed?: number } {
  if (typeof input === 'string') return { text: input };
  const name = printable(file);
  const head = Buffer.from(input.subarray(0, 512)).toString('latin1');
  const kind = SIGNATURES.find(([start]) => head.startsWith(start))?.[1];
  if (kind) throw badInput(`${name} is ${kind}. Save it as CSV, JSON or YAML, in UTF-8.`);
  const marked = encoding ?? utf16Order(head) ?? (isUtf8(input) ? 'utf-8' : null);
  const text = decodeAs(marked ?? 'windows-1252', input, name);
  if (text.includes('\0'))
    throw badInput(`${name} is not a text file. Save it as CSV, JSON or YAML, in UTF-8.`);
  // Windows code pages agree on the micro sign and the no-break space, so those two are no guess.
  const guessed = marked ? -1 : text.search(/[^\p{ASCII}\u00b5\u00a0]/u);
  return guessed < 0 ? { text } : { text, guessed };
}
