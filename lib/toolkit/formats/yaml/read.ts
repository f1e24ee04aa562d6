import type { Path } from '../../../core/errors.js';
import { show } from '../../../core/text.js';
import { type Document, MAX_DEPTH, MAX_VALUES, type Source } from '../source.js';
import {
  Composer,
  type CST,
  isAlias,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  Lexer,
  Parser,
} from './parser.js';

/** Stops at the depth limit, before the recursive composer meets it. */
function* tokens(source: Source): Generator<CST.Token> {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(source.text)) {
    yield* parser.next(lexeme);
    if (parser.stack.length > MAX_DEPTH + 2) throw source.tooDeep(parser.offset);
  }
  yield* parser.end();
}

/** Counts the values that aliases stand for without expanding them, and finds repeated keys in linear time. */
function checkTree(source: Source, root: unknown): void {
  const anchored = new Map<string, number>();
  const visit = (node: unknown): number => {
    if (isPair(node)) return visit(node.key) + visit(node.value);
    if (!isNode(node)) return 0;
    const line = (at: typeof node = node): number => source.lineAt(at.range?.[0] ?? 0);
    if (isAlias(node)) {
      const size = anchored.get(node.source);
      if (size === undefined)
        throw source.fatal(line(), `The alias ${show(node.source)} names no finished anchor above it.`);
      return size;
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
    if (node.anchor) anchored.set(node.anchor, size);
    return size;
  };
  visit(root);
}

/** A name such as 007 or 1.10 is the text that was typed, and not a number. */
function keepNamesAsTyped(tasks: unknown): void {
  for (const task of isCollection(tasks) ? tasks.items : []) {
    const name = isMap(task) ? task.get('name', true) : undefined;
    if (isScalar(name) && name.source && typeof name.value !== 'string') name.value = name.source;
  }
}

export function parseYaml(source: Source): Document {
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
  checkTree(source, document.contents);
  keepNamesAsTyped(isMap(document.contents) ? document.get('tasks') : document.contents);

  const lineOf = (path: Path): number => {
    const node = path.length > 0 ? document.getIn(path, true) : document.contents;
    if (isNode(node) && node.range) return source.lineAt(node.range[0]);
    return path.length > 0 ? lineOf(path.slice(0, -1)) : 1;
  };
  try {
    return { value: document.toJS({ maxAliasCount: -1 }), lineOf };
  } catch (fault) {
    throw source.fatal(1, `This is not valid YAML: ${(fault as Error).message}.`);
  }
}
