import { analyse } from 'chardet';
import { badInput } from '../../core/errors.js';
import { printable, show } from '../../core/text.js';

/** A task file is too short to tell one code page from another, so the commonest stands for all. */
export const CODE_PAGE = 'windows-1252';

export const encodingOf = (bytes: Uint8Array): string =>
  analyse(bytes).find(({ name }) => /^UTF-(8|16)/.test(name))?.name ?? CODE_PAGE;

/** A file's bytes as text. */
export function decode(bytes: Uint8Array, file: string, encoding: string): string {
  let text: string;
  try {
    // As a stream, since some Node releases otherwise decode Windows-1252 as Latin-1.
    text = new TextDecoder(encoding).decode(bytes, { stream: true });
  } catch {
    throw badInput(
      `The encoding ${show(encoding)} is unknown. Name another, such as windows-1250, or save the file as UTF-8.`,
    );
  }
  if (!text.includes('\0')) return text;
  throw badInput(
    `${printable(file)} is not text in UTF-8, UTF-16 or a code page. If it is a workbook or compressed, save it as CSV, JSON or YAML.`,
  );
}
