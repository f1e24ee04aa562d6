// A loop must not die unnoticed, and must not crash a program that will ask for its error later. So an error
// that nobody has asked for is a warning at once, and fails the process only if that is still so at exit.
import { writeSync } from 'node:fs';
import { show } from '../../core/text.js';

/** Merely holding a promise is not asking. `await`, `catch` and `Promise.all` all call a subclass's `then`. */
class AskedPromise<T> extends Promise<T> {
  #onAsk?: () => void;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  static of<T>(promise: Promise<T>, onAsk: () => void): Promise<T> {
    const asked = new AskedPromise<T>((resolve, reject) => promise.then(resolve, reject));
    asked.catch(() => {});
    asked.#onAsk = onAsk;
    return asked;
  }

  // biome-ignore lint/suspicious/noThenProperty: it is a promise.
  override then<A = T, B = never>(
    ...handlers: [
      ((value: T) => A | PromiseLike<A>) | null | undefined,
      ((reason: unknown) => B | PromiseLike<B>)?,
    ]
  ): Promise<A | B> {
    this.#onAsk?.();
    return super.then(...handlers);
  }
}

/** The names of the loops whose errors nobody has asked for. */
const unasked = new Map<object, string>();

function failProcess(status: number): void {
  if (unasked.size === 0) return;
  if (status === 0) process.exitCode = 1;
  writeSync(
    2,
    `A job's error ended the periodic loop ${[...new Set(unasked.values())].map(show).join(', ')}, and nothing awaited its done.\n`,
  );
}

export class LoopOutcome<Result> {
  /** `finished`, for the user. */
  readonly done: Promise<Result>;
  private asked = false;

  constructor(
    private readonly name: string,
    finished: Promise<Result>,
  ) {
    this.done = this.track(finished);
    finished.catch((error) => this.reportUnlessAsked(error));
  }

  /** For a promise that rejects with the loop's error, to be given to the user. */
  track<T>(promise: Promise<T>): Promise<T> {
    return AskedPromise.of(promise, () => void promise.catch(() => this.noteAsked()));
  }

  /** For a call of the user's that needs a live loop. */
  throwIfFailed(failure: { error: unknown } | undefined): void {
    if (!failure) return;
    this.noteAsked();
    throw failure.error;
  }

  private noteAsked(): void {
    this.asked = true;
    unasked.delete(this);
  }

  /** It waits a turn, by which every caller that is waiting for the error has had it. */
  private reportUnlessAsked(error: unknown): void {
    if (!this.asked) unasked.set(this, this.name);
    if (!process.listeners('exit').includes(failProcess)) process.on('exit', failProcess);
    setImmediate(() => {
      if (!this.asked)
        process.emitWarning(
          `The periodic loop ${show(this.name)} has ended: ${(error as Error)?.stack ?? show(error)}`,
        );
    });
  }
}
