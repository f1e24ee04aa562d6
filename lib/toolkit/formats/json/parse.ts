// JSON with comments and trailing commas, as a tree that keeps positions and repeated keys.
import jsonc, { type Node, type ParseError } from 'jsonc-parser';
import type { Path } from '../../../core/errors.js';
import { show } from '../../../core/text.js';
import { type Document, MAX_DEPTH, type Source } from '../source.js';

/** The parser recurses, so depth is checked on the tokens first. */
function checkDepth(source: Source): void {
  const scanner = jsonc.createScanner(source.text, true);
  for (let depth = 0; scanner.getPosition() < source.text.length; ) {
    scanner.scan();
    const first = source.text[scanner.getTokenOffset()];
    if (first === '}' || first === ']') depth = Math.max(depth - 1, 0);
    if ((first === '{' || first === '[') && ++depth > MAX_DEPTH)
      throw source.tooDeep(scanner.getTokenOffset());
  }
}

/** rt-app's own examples write this event as a key with no value. */
const BARE_EVENT = /"suspend\w*"\s*$/;

export function parseJson(source: Source): Node {
  checkDepth(source);
  const { text } = source;
  const errors: ParseError[] = [];
  const root = jsonc.parseTree(text, errors, { allowTrailingComma: true });
  const fault = errors.find(({ offset }) => !BARE_EVENT.test(text.slice(Math.max(offset - 80, 0), offset)));
  if (root && !fault) return root;
  const { error, offset } = fault ?? errors[0];
  const cause = jsonc
    .printParseErrorCode(error)
    .replace(/\B[A-Z]/g, ' $&')
    .toLowerCase();
  const place =
    offset < text.length ? show(text.slice(offset, offset + 20).split('\n')[0]) : 'the end of the file';
  const advice = error === 1 ? ' Names and durations go in straight double quotes, such as "2ms".' : '';
  throw source.fatal(source.lineAt(offset), `This is not valid JSON: ${cause} at ${place}.${advice}`);
}

export interface Member {
  key: string;
  node: Node;
  line: number;
}

/** An object's members in order, with any that repeat. */
export function members(source: Source, object: Node): Member[] {
  return (object.children ?? []).map(({ children: [key, node] = [], offset }) => ({
    key: key.value,
    node: node ?? { type: 'null', offset, length: 0, value: null },
    line: source.lineAt(offset),
  }));
}

function toValue(source: Source, node: Node): unknown {
  if (node.type === 'array') return (node.children ?? []).map((child) => toValue(source, child));
  if (node.type !== 'object') return node.value;
  const fields = new Map<string, unknown>();
  for (const { key, node: child, line } of members(source, node)) {
    if (fields.has(key)) source.fail(line, `${show(key)} is given twice. Keep one.`);
    fields.set(key, toValue(source, child));
  }
  return Object.fromEntries(fields);
}

export function jsonDocument(source: Source, root: Node): Document {
  const lineOf = (path: Path): number => {
    const node = jsonc.findNodeAtLocation(root, [...path]);
    return node ? source.lineAt(node.offset) : lineOf(path.slice(0, -1));
  };
  return { value: toValue(source, root), lineOf };
}
