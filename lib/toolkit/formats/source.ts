import { bisect } from '../../core/bisect.js';
import { badInputs, type Path, type Problem, type SchedError } from '../../core/errors.js';
import { printable, show, showList } from '../../core/text.js';
import type { ReadOptions } from './options.js';

export const MAX_FILE_BYTES = 4 * 2 ** 20;
export const MAX_DEPTH = 32;
/** After aliases, instances and loops are expanded. */
export const MAX_VALUES = 1_000_000;

const MAX_WARNINGS_SHOWN = 20;

/** A parsed file, in the shape of our own format. */
export interface Document {
  value: unknown;
  /** The line of the value at `path`, or else of the nearest one around it. */
  lineOf(path: Path): number;
  /** The value of one of the file's keys, less the parts that a YAML alias uses elsewhere. Those are read there. */
  withoutTemplates?(key: string): unknown;
}

/** What a header or a key was read as. Without a field it was left out. */
export interface ColumnUse {
  field?: string;
  unit?: string;
  /** Set if it was left out, and has numbers of unknown meaning. */
  numbersAtLine?: number;
}

/** A file's text, and what is wrong with it. Each message starts with the file and the line. */
export class Source {
  readonly text: string;
  readonly problems: Problem[] = [];
  readonly columns = new Map<string, ColumnUse>();
  /** The warnings, but for the note on numbers that were left out. */
  readonly remarks: string[] = [];
  private lineStarts?: number[];

  constructor(
    private readonly name: string,
    text: string,
    readonly options: ReadOptions,
  ) {
    // Editors of old end lines with a lone CR, and files with Ctrl-Z.
    this.text = text.replace(/^(\ufeff|ï»¿)+/, '').replace(/\r+\n|\r/g, '\n');
    if (this.text.endsWith('\x1a')) this.text = this.text.slice(0, -1);
    // A micro sign, a mu and a no-break space of UTF-8, where another program took that for a code page.
    this.text = this.text.replace(/Âµ|Î¼/g, 'µ').replaceAll('Â\u00a0', '\u00a0');
    // Pasted from Markdown. The fence's lines stay, empty, so that line numbers hold.
    if (/^\s*```/.test(this.text)) this.text = this.text.replace(/^ *```.*$/gm, '');
  }

  lineAt(offset: number): number {
    this.lineStarts ??= [0, ...Array.from(this.text.matchAll(/\n/g), (match) => match.index + 1)];
    const starts = this.lineStarts;
    return bisect(starts.length, (line) => starts[line] <= offset);
  }

  private locate(line: number, message: string): string {
    return printable(`${this.name}:${line}: ${message}`);
  }

  warn(line: number, message: string): void {
    this.remarks.push(this.locate(line, message));
  }

  leaveOut(title: string, numbersAtLine?: number): void {
    if (!this.columns.get(title)?.numbersAtLine) this.columns.set(title, { numbersAtLine });
  }

  /** What to say of the numbers of unknown meaning, if any were left out. */
  get noteOnNumbers(): { line: number; text: string } | undefined {
    const numeric = [...this.columns].filter(([, use]) => use.numbersAtLine);
    const line = numeric[0]?.[1].numbersAtLine;
    if (!line) return undefined;
    const titles = numeric.map(([title]) => title);
    const example = `--column ${show(`${titles[0]}=FIELD`)}`;
    return {
      line,
      text: `The numbers under ${showList(titles)} were left out. If they matter, say what they are, as in ${example}.`,
    };
  }

  get warnings(): string[] {
    const note = this.noteOnNumbers;
    return note ? [...this.remarks, this.locate(note.line, note.text)] : this.remarks;
  }

  fail(line: number, message: string, path: Path = []): void {
    this.problems.push({ path, message: this.locate(line, message) });
  }

  /** For a fault after which reading cannot go on. */
  fatal(line: number, message: string): SchedError {
    this.fail(line, message);
    return this.error();
  }

  /** The warnings come with it, since one of them often explains the fault. */
  private error(): SchedError {
    const error = badInputs(this.problems);
    for (const warning of this.warnings.slice(0, MAX_WARNINGS_SHOWN))
      error.message += `\nwarning: ${warning}`;
    return error;
  }

  tooDeep(offset: number): SchedError {
    return this.fatal(
      this.lineAt(offset),
      `Nesting is deeper than the limit of ${MAX_DEPTH} levels. A task file needs 5.`,
    );
  }

  finish(): void {
    if (this.problems.length > 0) throw this.error();
  }
}
