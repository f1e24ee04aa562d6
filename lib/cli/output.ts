import { printable } from '../core/text.js';

export const REFUSED = 1;
export const BAD_INPUT = 2;

export interface JsonFlag {
  json?: boolean;
}

export const JSON_FLAG = ['--json', 'print what the API returns'] as const;

/** Beyond this, JSON is for programs and is not indented. */
const MAX_INDENTED = 2 ** 20;

/** Names reach a terminal through JSON too, and JSON.stringify leaves some control characters as they are. */
function inert(text: string): string {
  return text.replace(/[^\n\t]+/g, printable);
}

function toJson(value: unknown): string {
  const compact = JSON.stringify(value);
  return compact.length > MAX_INDENTED ? compact : JSON.stringify(value, null, 2);
}

/** Unlike a bare write, console.log does not crash when the reader has gone, as `head` does. */
export function print(text: string): void {
  console.log('%s', inert(text));
}

export function report(flags: JsonFlag, value: unknown, text: () => string): void {
  print(flags.json ? toJson(value) : text());
}

export function warn(warnings: readonly string[] = []): void {
  for (const warning of warnings) console.error('warning: %s', printable(warning));
}
