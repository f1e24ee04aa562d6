import {
  Composer,
  CST,
  isAlias,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  Lexer,
  Parser,
} from 'yaml';
import { type Fields, isFields } from '../../../core/check.js';
import type { Path } from '../../../core/errors.js';
import { show } from '../../../core/text.js';
import { type Document, MAX_DEPTH, MAX_VALUES, type Source } from '../source.js';
import { tasksKeyAmong } from '../vocabulary.js';

/** The parser takes about 2 kB for each. */
export const MAX_YAML_NODES = 200_000;

/** Where the text goes beyond `MAX_YAML_NODES` keys and values, if it does. It builds nothing, and so is quick. */
export function offsetBeyondNodeLimit(text: string): number | undefined {
  let nodes = 0;
  let offset = 0;
  let previous = '';
  for (const lexeme of new Lexer().lex(text)) {
    // The lexer announces a plain scalar, which may then start with any character.
    const isPlainScalar = previous === CST.SCALAR;
    const endsEmptyItem = lexeme === '-' && previous === '-';
    if ((isPlainScalar || endsEmptyItem || /^["'[{*?]/.test(lexeme)) && ++nodes > MAX_YAML_NODES)
      return offset;
    if (lexeme !== CST.SCALAR) offset += lexeme.length;
    if (isPlainScalar || lexeme.trim() !== '') previous = lexeme;
  }
  return undefined;
}

/** Stops at the depth limit, before the recursive composer meets it. */
function* tokens(source: Source): Generator<CST.Token> {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(source.text)) {
    yield* parser.next(lexeme);
    if (parser.stack.length > MAX_DEPTH + 2) throw source.tooDeep(parser.offset);
  }
  yield* parser.end();
}

/**
 * Counts the values that aliases stand for without expanding them, and finds repeated keys in linear time.
 * Returns the nodes that an alias names.
 */
function checkTree(source: Source, root: unknown): Set<unknown> {
  const anchored = new Map<string, { node: unknown; size: number }>();
  const templates = new Set<unknown>();
  const visit = (node: unknown): number => {
    if (isPair(node)) return visit(node.key) + visit(node.value);
    if (!isNode(node)) return 0;
    const line = (at: typeof node = node): number => source.lineAt(at.range?.[0] ?? 0);
    if (isAlias(node)) {
      const target = anchored.get(node.source);
      if (!target)
        throw source.fatal(line(), `The alias ${show(node.source)} names no finished anchor above it.`);
      templates.add(target.node);
      return target.size;
    }
    if (node.anchor) anchored.delete(node.anchor);
    const keys = new Set<unknown>();
    for (const { key } of isMap(node) ? node.items : []) {
      if (!isScalar(key)) throw source.fatal(line(), 'A key here is not plain text.');
      if (keys.has(key.value))
        source.fail(line(key), `${show(key.value)} is given twice. Keep one, or start a new task with "- ".`);
      keys.add(key.value);
    }
    const size =
      1 +
      (isCollection(node)
        ? (node.items as unknown[]).reduce<number>((sum, item) => sum + visit(item), 0)
        : 0);
    if (size > MAX_VALUES)
      throw source.fatal(
        line(),
        `With its aliases expanded this holds more than the limit of ${MAX_VALUES} values.`,
      );
    if (node.anchor) anchored.set(node.anchor, { node, size });
    return size;
  };
  visit(root);
  return templates;
}

/** `value`, which is what `node` gives, without the parts that come from `templates`. */
function without(templates: Set<unknown>, node: unknown, value: unknown): unknown {
  if (templates.has(node)) return null;
  if (isSeq(node) && Array.isArray(value))
    return node.items.map((item, at) => without(templates, item, value[at]));
  if (!isMap(node) || !isFields(value)) return value;
  const children = childrenOf(node);
  const entries = Object.entries(value);
  return Object.fromEntries(
    entries.map(([key, inner]) => [key, without(templates, children.get(key), inner)]),
  );
}

const childrenOf = (node: unknown): Map<string, unknown> =>
  new Map(isMap(node) ? node.items.map(({ key, value }) => [String(key), value]) : []);

/** A name such as 007 or 1.10 is the text that was typed, and not a number. */
function keepNamesAsTyped(tasks: unknown): void {
  for (const task of isCollection(tasks) ? tasks.items : []) {
    const name = isMap(task) ? task.get('name', true) : undefined;
    if (isScalar(name) && name.source && typeof name.value !== 'string') name.value = name.source;
  }
}

export function parseYaml(source: Source): Document {
  const beyond = offsetBeyondNodeLimit(source.text);
  if (beyond !== undefined)
    throw source.fatal(
      source.lineAt(beyond),
      `This YAML has more than the limit of ${MAX_YAML_NODES} keys and values. JSON can hold more.`,
    );
  const documents = new Composer({ merge: true, uniqueKeys: false, logLevel: 'silent' }).compose(
    tokens(source),
    true,
  );
  const [document, ...others] = documents;
  const second = others.find(({ contents }) => isCollection(contents));
  if (second)
    throw source.fatal(source.lineAt(second.range[0]), 'A second YAML document starts here. Keep one.');
  const [error] = [...document.errors, ...document.warnings];
  if (error) throw source.fatal(source.lineAt(error.pos[0]), `This is not valid YAML: ${error.message}.`);
  const templates = checkTree(source, document.contents);
  const children = childrenOf(document.contents);
  keepNamesAsTyped(children.get(tasksKeyAmong([...children.keys()])) ?? document.contents);

  const lineOf = (path: Path): number => {
    const node = path.length > 0 ? document.getIn(path, true) : document.contents;
    if (isNode(node) && node.range) return source.lineAt(node.range[0]);
    return path.length > 0 ? lineOf(path.slice(0, -1)) : 1;
  };
  try {
    const value: Fields = document.toJS({ maxAliasCount: -1 });
    return { value, lineOf, withoutTemplates: (key) => without(templates, children.get(key), value[key]) };
  } catch (fault) {
    throw source.fatal(1, `This is not valid YAML: ${(fault as Error).message}.`);
  }
}
