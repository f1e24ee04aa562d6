// Makes docs/api.md, below its marker, from the JSDoc. `npm run docs` writes the page, and a test holds it to this.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { checker, exported, isOurs, tags } from './declarations.js';
import { root } from './processes.js';

const PAGE = `${root}docs/api.md`;
const MARKER = '<!-- The rest of this page is made from the JSDoc, by `npm run docs`. -->';

export const SECTIONS = {
  'Reserving a thread':
    'setDeadline setDeadlines clearDeadline getDeadline getBudget currentTid DeadlineWorker',
  'Loops and servers': 'startTicker reserveEventLoop sleepUntil startPeriodic runPeriodic LoopControl',
  'Looking at the host': 'inspectHost listDeadlineThreads watchEventLoop',
  'Check, model, measure': 'analyze suggest planPartitions simulate measure record predict compare',
  'Files and reports':
    'parseTaskFile formatTaskFile parseRun renderTable renderTimeline renderHtml renderPerfetto renderExplanation renderSuggestion',
  'Times and errors': 'parseDuration formatDuration SchedError',
  'The bare syscalls': 'getAttr setAttr Policy Flag',
};
/** The fields of these parameters stand beside their function. Those of any other stand under "Types". */
const OPTION_PARAMETERS = ['params', 'options', 'attr', 'requests'];
const FIRST_OPTIONS = ['pid', 'runtime', 'deadline', 'period', 'minRuntime', 'maxRuntime'];

const byName = new Map(exported.map((symbol) => [symbol.name, symbol]));
const isType = (name) => byName.get(name)?.flags & (ts.SymbolFlags.Interface | ts.SymbolFlags.TypeAlias);
/** The types that the page has linked to. Each gets a heading. */
const linkedTypes = new Set();

const link = (text, name) => `[${text}](#${name.toLowerCase()})`;
const oneLine = (text) => text.replace(/\s+/g, ' ').replaceAll('; }', ' }').trim();
/** A path such as docs/loops.md#reclaiming becomes a link. */
const prose = (text) => text.replace(/docs\/([\w-]+\.md)(#[\w-]+)?/g, '[$1]($1$2)');
const describe = (symbol) => prose(ts.displayPartsToString(symbol.getDocumentationComment(checker)));
const codeBlock = (code) => `\`\`\`ts\n${code}\n\`\`\``;

function linksTo(typeText) {
  const names = [...new Set(typeText.match(/\w+/g))].filter(isType);
  for (const name of names) linkedTypes.add(name);
  return names;
}

/** As code, linked to the first of our types that it names. */
function typeLink(text) {
  const [first] = linksTo(text);
  return first ? link(`\`${text}\``, first) : `\`${text}\``;
}

const parametersOf = (node) => node.parameters.map((parameter) => oneLine(parameter.getText())).join(', ');

function memberRow(member) {
  const [node] = member.declarations;
  const isMethod = ts.isMethodSignature(node) || ts.isMethodDeclaration(node);
  const isOptional = member.flags & ts.SymbolFlags.Optional;
  const name = `${member.name}${isOptional ? '?' : isMethod ? '()' : ''}`;
  const type = oneLine(`${isMethod ? `(${parametersOf(node)}) => ` : ''}${node.type.getText()}`);
  const cells = [`\`${name}\``, typeLink(type), oneLine(describe(member))];
  return `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
}

/** For each row, the entry that first had it, and the entry that is being made. */
const firstUses = new Map();
let presentEntry;

const isWorthALink = (members) => members.length > 2 || members.map(memberRow).join('').length > 350;

/** Several or long rows that an earlier entry has too are only named. */
function tableOf(heading, members) {
  const ours = members.filter((member) => isOurs(member) && !/^(__|#|emit$)/.test(member.name));
  for (const row of ours.map(memberRow)) if (!firstUses.has(row)) firstUses.set(row, presentEntry);
  const ownerOf = (member) => firstUses.get(memberRow(member));
  const repeats = [...new Set(ours.map(ownerOf))]
    .map((owner) => [owner, ours.filter((member) => ownerOf(member) === owner)])
    .filter(([owner, repeated]) => owner !== presentEntry && isWorthALink(repeated));
  const rows = ours.filter((member) => !repeats.some(([owner]) => owner === ownerOf(member))).map(memberRow);
  const namesOf = (repeated) => repeated.map(({ name }) => `\`${name}\``).join(', ');
  return [
    rows.length > 0 && [`| ${heading} | Type | Meaning |`, '| --- | --- | --- |', ...rows].join('\n'),
    ...repeats.map(
      ([owner, repeated]) => `${heading}s as for ${link(`\`${owner}\``, owner)}: ${namesOf(repeated)}.`,
    ),
  ].filter(Boolean);
}

function optionsOf(signature) {
  const members = signature.parameters
    .filter((parameter) => OPTION_PARAMETERS.includes(parameter.name.getText()))
    .map((parameter) => checker.getNonNullableType(checker.getTypeAtLocation(parameter)))
    .flatMap((type) => (type.getNumberIndexType() ?? type).getProperties());
  const isTiming = (member) => FIRST_OPTIONS.includes(member.name);
  const timing = FIRST_OPTIONS.flatMap((name) => members.find((member) => member.name === name) ?? []);
  return [...timing, ...new Set(members.filter((member) => !isTiming(member)))];
}

function otherParametersOf(symbol, signature) {
  return signature.parameters.flatMap((parameter) => {
    const name = parameter.name.getText();
    const meaning = tags(symbol, 'param').find((text) => text.startsWith(`${name} `));
    if (!meaning) return [];
    return `- \`${name}\` (${typeLink(oneLine(parameter.type.getText()))}): ${oneLine(prose(meaning.slice(name.length)))}`;
  });
}

/** Overloads that have JSDoc of their own are different uses. The others only narrow the result. */
function callableEntries(symbol) {
  const documented = symbol.declarations.filter((declaration) => declaration.jsDoc?.length > 0);
  if (documented.length < 2) return callableEntry(symbol.name, symbol, symbol.declarations.at(-1));
  return documented.flatMap((it) => callableEntry(symbol.name, checker.getSignatureFromDeclaration(it), it));
}

/** `symbol` has the JSDoc. */
function callableEntry(name, symbol, declaration) {
  const isClass = ts.isClassDeclaration(declaration);
  const signature = isClass ? declaration.members.find(ts.isConstructorDeclaration) : declaration;
  const call = `${name}(${parametersOf(signature)})`;
  const result = isClass ? undefined : oneLine(signature.type.getText());
  const [errors] = tags(symbol, 'throws');
  return [
    codeBlock(isClass ? `new ${call}` : `${call}: ${result}`),
    describe(symbol),
    otherParametersOf(symbol, signature).join('\n'),
    tableOf('Option', optionsOf(signature)),
    isClass
      ? tableOf('Member', checker.getDeclaredTypeOfSymbol(symbol).getProperties())
      : oneLine(`**Result:** ${typeLink(result)}. ${prose(tags(symbol, 'returns').join(''))}`),
    errors ? oneLine(`**Throws** ${prose(errors).replace(/^{?SchedError}?\s*If/, 'a `SchedError` if')}`) : [],
    tags(symbol, 'example'),
  ];
}

function constantEntry(symbol) {
  const values = checker.getTypeOfSymbol(symbol).getProperties();
  const withValue = (member) =>
    `\`${member.name}\` (${checker.typeToString(checker.getTypeOfSymbol(member))})`;
  return [describe(symbol), `${values.map(withValue).join(', ')}.`];
}

function typeEntry(symbol) {
  const type = checker.getDeclaredTypeOfSymbol(symbol);
  if (symbol.flags & ts.SymbolFlags.Interface)
    return [describe(symbol), tableOf('Field', type.getProperties())];
  const isChoiceOfWords = type.isUnion() && type.types.every((it) => it.isStringLiteral());
  if (isChoiceOfWords)
    return [describe(symbol), `One of ${type.types.map((it) => `\`'${it.value}'\``).join(', ')}.`];
  const definition = symbol.declarations[0].getText().replace(/^export /, '');
  const others = linksTo(definition.replace(/\/\*.*?\*\//gs, '')).filter((name) => name !== symbol.name);
  const seeAlso = others.map((name) => link(`\`${name}\``, name)).join(', ');
  return [describe(symbol), codeBlock(definition), seeAlso && `See ${seeAlso}.`];
}

function entry(name, partsOf) {
  presentEntry = name;
  return [`### ${name}`, ...partsOf(byName.get(name)).flat(2).filter(Boolean)].join('\n\n');
}

const valueEntry = (name) =>
  entry(name, byName.get(name).flags & ts.SymbolFlags.Variable ? constantEntry : callableEntries);

export function apiReference() {
  firstUses.clear();
  const sections = Object.entries(SECTIONS).map(([title, names]) => [title, names.split(' ')]);
  const contents = sections.map(
    ([title, names]) => `- **${title}:** ${names.map((name) => link(`\`${name}\``, name)).join(', ')}`,
  );
  const values = sections.flatMap(([title, names]) => [`## ${title}`, ...names.map(valueEntry)]);
  const types = new Map();
  // The set grows meanwhile, as one type names another.
  for (const name of linkedTypes) types.set(name, entry(name, typeEntry));
  const sortedTypes = [...types.keys()].sort().map((name) => types.get(name));
  const [written] = readFileSync(PAGE, 'utf8').split(MARKER);
  return `${written}${[MARKER, contents.join('\n'), ...values, '## Types', ...sortedTypes].join('\n\n')}\n`;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(PAGE, apiReference());
