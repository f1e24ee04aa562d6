// Decides what becomes of a column or a key that is not read as a field. There is one rule: what
// could change the verdict is refused, and what cannot is passed over in silence. Numbers of unknown
// meaning may be either, and get a note.
import { isFields } from '../../core/check.js';
import { nearestName } from '../../core/text.js';
import { quantityOf } from './number.js';
import { type Objection, refuse } from './objections.js';
import type { Source } from './source.js';
import { columnOf, squash, wordsOf } from './vocabulary.js';

/** These describe a task, and change nothing about its worst case under EDF. */
const HARMLESS = /^(bcet|acet|bestcase|average|avg|mean|minexec|minimumexec|utili[sz]ation|density)/;
/** The model has no place for these, so they must be empty or zero. */
const UNSUPPORTED =
  /^(j|b)[ijkn]?(ms|us|ns|μs)?$|jitter|blocking|suspension|criticalsection|resources?$|preced|predecessor|dependenc|dependson|nonpreempt|overhead/;
const NOTHING = /^(0+([.,]0*)?\s*\p{L}*|-|no|none|false|\[\])$/iu;
/** How many copies of the task there are. */
const COPIES = /^(count|instances?|copies|quantity|qty)$/;
const FIELD_WORDS = /deadline|period|runtime|wcet|budget|affinity|executiontime|exectime|interarrival/;
const SHORT_FIELD_WORDS = ['work', 'interval', 'arrivals', 'offset'];
const LONG_FIELDS =
  'runtime deadline period interval arrivals offset reclaim catchUp jobCount affinity'.split(' ');

/** A column of a table, a key of the tasks, or a key of the file. */
export interface Heading {
  title: string;
  /** What a message calls it. */
  label: string;
  line(): number;
  /** Those that are not empty. */
  values(): unknown[];
}

const asCell = (value: unknown): string =>
  typeof value === 'object' ? JSON.stringify(value) : String(value);

/** Its values, as the text that a table would have. */
export const cellsOf = (heading: Pick<Heading, 'values'>): string[] => heading.values().map(asCell);

/** Whether `value`, or anything in it, is text that passes `test`. */
function holds(value: unknown, test: (text: string) => boolean): boolean {
  if (typeof value !== 'object') return test(String(value));
  return value !== null && Object.values(value).some((inner) => holds(inner, test));
}

const isNumber = (text: string): boolean => quantityOf(text) !== null;
/** A time, a list of CPUs or a flag. So `runtime: node` is about something else. */
const isFieldValue = (text: string): boolean => /^[\s[{+]*\.?\d|^(forever|true)$/i.test(text);

/** Whether a key and its value look like a field of a task that a verdict can depend on. */
function isTimingField(key: string, value: unknown): boolean {
  const column = columnOf(key);
  // A verdict holds for any offsets, and "release" or "phase" is as likely to be that of a project.
  if (column?.field === 'name' || (column?.field === 'offset' && column.strength === 'weak')) return false;
  return (column !== null || /deadline|jitter|blocking/.test(squash(key))) && holds(value, isFieldValue);
}

/** The key of such a field at any depth of `value`, if there is one. */
function timingKeyIn(value: unknown): string | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  for (const [key, inner] of Object.entries(value)) {
    const found = isFields(value) && isTimingField(key, inner) ? key : timingKeyIn(inner);
    if (found) return found;
  }
  return undefined;
}

/** Why the name of a task's column shows that it cannot be passed over, if it does. */
function objectionToName(heading: Heading): Objection | undefined {
  const text = squash(heading.title);
  const words = wordsOf(heading.title);
  if (HARMLESS.test(text) || columnOf(heading.title)) return undefined;
  if (UNSUPPORTED.test(text))
    return cellsOf(heading).every((cell) => NOTHING.test(cell)) ? undefined : { kind: 'unsupported' };
  if (COPIES.test(text))
    return cellsOf(heading).every((cell) => cell === '1') ? undefined : { kind: 'copies' };
  const held = FIELD_WORDS.exec(text)?.[0] ?? SHORT_FIELD_WORDS.find((word) => words.includes(word));
  if (held) return { kind: 'field-in-name', name: held };
  const nearest = nearestName(words[0] ?? '', LONG_FIELDS);
  return nearest ? { kind: 'misspelt', name: nearest } : undefined;
}

/** As for critical sections or frames, under any name. A cell of a table has it as text. */
function hasListOfNumbers(value: unknown): boolean {
  if (typeof value === 'string') return /^\[[\s[(]*\.?\d/.test(value);
  if (typeof value !== 'object' || value === null) return false;
  return Array.isArray(value) ? holds(value, isNumber) : Object.values(value).some(hasListOfNumbers);
}

/** Why a heading cannot be passed over, if it cannot. */
function objectionTo(heading: Heading, owner: Owner): Objection | undefined {
  const { title, values } = heading;
  const key = timingKeyIn(owner === 'file' ? { [title]: values() } : values());
  if (key) return { kind: 'holds-field', name: key };
  if (owner === 'file') return undefined;
  const isList = !HARMLESS.test(squash(title)) && values().some(hasListOfNumbers);
  return objectionToName(heading) ?? (isList ? { kind: 'list-of-numbers' } : undefined);
}

/** Whose key a heading is. A table's columns are the tasks'. */
type Owner = 'task' | 'file';

function hasUnknownNumbers({ title, values }: Heading, owner: Owner): boolean {
  const name = squash(title);
  // A task's jitter or number of copies that was not refused changes nothing.
  if (owner === 'task' && (UNSUPPORTED.test(name) || COPIES.test(name))) return false;
  return !HARMLESS.test(name) && columnOf(title)?.field !== 'name' && holds(values(), isNumber);
}

/** Refuses the heading, or records it as left out. */
export function refuseOrPassOver(source: Source, heading: Heading, owner: Owner): void {
  const { title, line } = heading;
  const isIgnored = Object.hasOwn(source.options.columns ?? {}, title);
  const objection = isIgnored ? undefined : objectionTo(heading, owner);
  source.leaveOut(title, !isIgnored && !objection && hasUnknownNumbers(heading, owner) ? line() : undefined);
  refuse(source, heading, objection);
}
