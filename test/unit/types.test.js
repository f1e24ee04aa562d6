// What a user's editor shows, read from the built declarations.
import { readFileSync } from 'node:fs';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { apiReference, SECTIONS } from '../support/api-reference.js';
import {
  COMPILER_OPTIONS,
  callable,
  checker,
  exported,
  isOurs,
  resolved,
  tags,
} from '../support/declarations.js';
import { root } from '../support/processes.js';

function nodesOf(symbol) {
  const nodes = [...symbol.declarations];
  for (const node of nodes) ts.forEachChild(node, (child) => void nodes.push(child));
  return nodes;
}

test('every function and class has an example', () => {
  expect(callable.length).toBeGreaterThan(30);
  expect(callable.filter((symbol) => tags(symbol, 'example').length === 0).map(({ name }) => name)).toEqual(
    [],
  );
});

test('every function says what it returns', () => {
  const functions = callable.filter(({ flags }) => flags & ts.SymbolFlags.Function);
  expect(functions.filter((symbol) => tags(symbol, 'returns').length === 0).map(({ name }) => name)).toEqual(
    [],
  );
});

test('the API reference has every export, and is what `npm run docs` makes of the JSDoc', () => {
  const values = exported.filter(({ flags }) => flags & ts.SymbolFlags.Value).map(({ name }) => name);
  expect(Object.values(SECTIONS).join(' ').split(' ').sort()).toEqual(values.sort());
  expect(readFileSync(`${root}docs/api.md`, 'utf8')).toBe(apiReference());
});

test('every option, field and method is described', () => {
  const undescribed = exported.flatMap((symbol) => {
    const type =
      symbol.flags & (ts.SymbolFlags.Interface | ts.SymbolFlags.Class)
        ? checker.getDeclaredTypeOfSymbol(symbol)
        : null;
    return (type?.getProperties() ?? [])
      .filter(
        (member) =>
          isOurs(member) &&
          !/^(__|#)/.test(member.name) &&
          member.getDocumentationComment(checker).length === 0,
      )
      .map((member) => `${member.declarations[0].parent.name.text}.${member.name}`);
  });
  expect([...new Set(undescribed)].join(' ')).toBe('');
});

test('every type in a public signature is exported', () => {
  const named = exported
    .flatMap(nodesOf)
    .flatMap((node) =>
      ts.isTypeReferenceNode(node)
        ? node.typeName
        : ts.isExpressionWithTypeArguments(node)
          ? node.expression
          : [],
    )
    .map((name) => resolved(checker.getSymbolAtLocation(name)));
  const hidden = named.filter(
    (symbol) =>
      isOurs(symbol) && !(symbol.flags & ts.SymbolFlags.TypeParameter) && !exported.includes(symbol),
  );
  expect([...new Set(hidden.map(({ name }) => name))].join(' ')).toBe('');
});

const TRACED = readFileSync(`${root}test/fixtures/programs/traced.ts`, 'utf8');

test('the examples compile, and so do traced results and a program for the first release', () => {
  const sources = new Map([
    ...callable.map((symbol) => [
      `${root}test/${symbol.name}.ts`,
      /```ts\n(.*?)```/s.exec(tags(symbol, 'example')[0])?.[1] ?? 'missing',
    ]),
    [`${root}test/traced.ts`, TRACED],
    [`${root}test/pipeline.ts`, readFileSync(`${root}examples/pipeline.ts`, 'utf8')],
    [`${root}test/released.ts`, readFileSync(`${root}test/fixtures/released-program.ts`, 'utf8')],
  ]);
  const host = ts.createCompilerHost(COMPILER_OPTIONS);
  host.readFile = (path) => sources.get(path) ?? ts.sys.readFile(path);
  const program = ts.createProgram([...sources.keys()], COMPILER_OPTIONS, host);
  expect(ts.formatDiagnostics(ts.getPreEmitDiagnostics(program), host)).toBe('');
});
