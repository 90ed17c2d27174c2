import { CheckError } from '../base/errors';
import { warn } from '../report/warn';
import { runAsDetector, type Undo } from '../track';
import type { CallSite } from './call-site';
import { afterVitestTest, atLastMoment } from './runner-ends';

// A runner goes on, and then ends, without waiting for a check whose `await` was forgotten. These checks are followed,
// so that such a one still has its say.

/** What a check can tell besides rejecting. */
export interface Verdicts<T> {
  /** The failure that its result stands for, if any. */
  readonly failureIn?: (result: T) => Error | undefined;
  /** Its failure as things stand, for when nothing can wait. It throws if that cannot be told. */
  readonly failureNow?: () => Error | undefined;
  /** Its failure is not about a missing `await`. */
  readonly explainsItself?: boolean;
}

export const endedTooSoon = (): CheckError => new CheckError('the run ended before the check did');

const unheard = new Set<Pick<FollowedCheck<unknown>, 'verdictAtExit'>>();
let stopWatching: Undo | undefined;

const takeErrors = (): Error[] => [...unheard].flatMap((check) => runAsDetector(() => check.verdictAtExit()) ?? []);

class FollowedCheck<T> {
  readonly promise: Promise<T>;
  readonly #ending: Promise<Error | undefined>;
  #failure: Error | undefined;
  #isAwaited: boolean = false;
  /** The runner has been given its failure, and a rejection that nobody handles would fail another test. */
  #isTakenOver: boolean = false;

  constructor(
    private readonly site: CallSite,
    work: Promise<T>,
    private readonly verdicts: Verdicts<T>,
  ) {
    this.#ending = work.then(verdicts.failureIn ?? (() => undefined), (error: Error) => error);
    this.promise = new Promise<T>((resolve, reject) => {
      void this.#ending.then((failure) => {
        this.#failure = failure;
        // Mocha drops a rejection that comes after its last test.
        if (!failure || this.#isAwaited) this.#markHeard();
        if (!failure || !this.#isTakenOver) work.then(resolve, reject);
      });
    });
    // Both `await` and `then` read this.
    const get = (): unknown => ((this.#isAwaited = true), Promise);
    void Object.defineProperty(this.promise, 'constructor', { get, configurable: true });
    stopWatching?.();
    stopWatching = atLastMoment(takeErrors);
    unheard.add(this);
    afterVitestTest(() => runAsDetector(() => this.#finishForTest()));
  }

  /** Says whether it was still unheard. */
  #markHeard(): boolean {
    const wasUnheard = unheard.delete(this);
    if (unheard.size === 0) stopWatching = void stopWatching?.();
    return wasUnheard;
  }

  /** Something has seen its failure, or awaits a poll that may have lost a race and be of no more interest. */
  get #needsNoVerdict(): boolean {
    return this.#isAwaited && (this.#failure !== undefined || !this.verdicts.failureNow);
  }

  get #hint(): string {
    const problem = this.#isAwaited ? 'the test did not wait for' : 'nothing awaits';
    return `haveleaked: ${problem} ${this.site.describe()}; await or return it, and each helper around it`;
  }

  #explained(failure: Error): Error {
    if (this.verdicts.explainsItself) return failure;
    const message = `${failure.message}\n\n${this.#hint}`;
    return Object.assign(new Error(message), { name: failure.name, stack: `${failure.name}: ${message}` });
  }

  async #finishForTest(): Promise<void> {
    if (!this.#markHeard() || this.#needsNoVerdict) return;
    this.#isTakenOver = true;
    const failure = await this.#ending;
    if (failure) throw this.#explained(failure);
  }

  /** For when nothing can wait. */
  verdictAtExit(): Error | undefined {
    if (!this.#markHeard() || this.#needsNoVerdict) return undefined;
    const { failureNow = endedTooSoon } = this.verdicts;
    let failure = this.#failure;
    try {
      failure ??= failureNow();
    } catch (error) {
      if (!this.#isAwaited) failure = error as Error;
    }
    this.#isTakenOver = failure !== undefined;
    if (!failure && !this.#isAwaited) warn(this.#hint);
    return failure && this.#explained(failure);
  }
}

/** Runs a check in the detector's scope, and gives its promise. */
export const followCheck = <T>(site: CallSite, run: () => Promise<T>, verdicts: Verdicts<T> = {}): Promise<T> =>
  runAsDetector(() => new FollowedCheck(site, run(), verdicts).promise);
