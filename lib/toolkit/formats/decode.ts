import { isUtf8 } from 'node:buffer';
import { badInput } from '../../core/errors.js';
import { printable, show } from '../../core/text.js';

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
    const decoder = new TextDecoder(encoding, { fatal: true });
    // As a stream, since some Node releases otherwise decode Windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch (error) {
    const fault =
      error instanceof RangeError
        ? `The encoding ${show(encoding)} is unknown`
        : `${name} is not valid ${encoding}`;
    throw badInput(`${fault}. Name another, such as windows-1250, or save the file as UTF-8.`);
  }
}

export interface Decoded {
  text: string;
  /** Where the text may first be wrong, and why. */
  doubt?: { offset: number; message: string };
}

/** For bytes that are not valid UTF-8. Valid sequences hardly arise by chance, so many of them mean damage. */
function decodeUnmarked(input: Uint8Array, name: string): Decoded {
  const lenient = new TextDecoder().decode(input);
  const count = (pattern: RegExp): number => lenient.match(pattern)?.length ?? 0;
  if (2 * count(/\ufffd/g) <= count(/\P{ASCII}/gu)) {
    const message =
      'This is UTF-8 with a damaged byte, which was replaced. If it is another encoding, name it (--encoding).';
    return { text: lenient, doubt: { offset: lenient.indexOf('\ufffd'), message } };
  }
  const text = decodeAs('windows-1252', input, name);
  // Windows code pages agree on the micro sign and the no-break space, so those two are no guess.
  const offset = text.search(/[^\p{ASCII}\u00b5\u00a0]/u);
  const message =
    'This is not UTF-8, so it was read as Windows-1252. If names look wrong, give the encoding (--encoding).';
  return offset < 0 ? { text } : { text, doubt: { offset, message } };
}

/** A file's bytes as text. */
export function decode(input: string | Uint8Array, file: string, encoding?: string): Decoded {
  if (typeof input === 'string') return { text: input };
  const name = printable(file);
  const head = Buffer.from(input.subarray(0, 512)).toString('latin1');
  const kind = SIGNATURES.find(([start]) => head.startsWith(start))?.[1];
  if (kind) throw badInput(`${name} is ${kind}. Save it as CSV, JSON or YAML, in UTF-8.`);
  const marked = encoding ?? utf16Order(head) ?? (isUtf8(input) ? 'utf-8' : null);
  const decoded = marked ? { text: decodeAs(marked, input, name) } : decodeUnmarked(input, name);
  if (decoded.text.includes('\0'))
    throw badInput(`${name} is not a text file. Save it as CSV, JSON or YAML, in UTF-8.`);
  return decoded;
}
