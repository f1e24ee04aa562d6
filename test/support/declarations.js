// What the package exports, read from the built declarations, as a user's editor sees it.
import ts from 'typescript';
import { root } from './processes.js';

const ENTRIES = {
  'sched-deadline': 'index',
  'sched-deadline/formats': 'toolkit/formats/index',
  'sched-deadline/report': 'toolkit/report/index',
};
const pathOf = (entry) => `${root}dist/commonjs/${entry}.d.ts`;

export const COMPILER_OPTIONS = {
  strict: true,
  noEmit: true,
  skipLibCheck: true,
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2023,
  types: ['node'],
  lib: ['lib.es2023.d.ts', 'lib.esnext.disposable.d.ts'],
};

const program = ts.createProgram(Object.values(ENTRIES).map(pathOf), COMPILER_OPTIONS);
export const checker = program.getTypeChecker();

export const resolved = (symbol) =>
  symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;

export const exported = Object.values(ENTRIES).flatMap((entry) =>
  checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(pathOf(entry)))).map(resolved),
);
export const callable = exported.filter(
  ({ flags }) => flags & (ts.SymbolFlags.Function | ts.SymbolFlags.Class),
);

/** The text of each of its JSDoc tags with this name. */
export const tags = (symbol, name) =>
  symbol.getJsDocTags().flatMap((tag) => (tag.name === name ? ts.displayPartsToString(tag.text) : []));

export const isOurs = (symbol) =>
  symbol.declarations?.[0].getSourceFile().fileName.startsWith(`${root}dist/`);
