import { JSON } from '../../base/builtins';
import { messageOf } from '../../base/errors';
import type { Matcher, MatchResult } from '../../base/matcher';
import { count, seconds } from '../../base/text';
import { defaults } from '../../judge';
import { Pacer } from '../../judge';
import type { Scope } from '../../track';
import { activePolls } from './active-polls';
import { attempt, causeOf, explain, type Attempt } from './attempt';
import { PollingSignal } from './signals';
import { LeakMatcher, snapshot, type LeakResult } from '..';

export interface PollSettings {
  readonly mode: 'eventually' | 'consistently';
  readonly fn: (...args: never[]) => unknown;
  readonly args: readonly unknown[];
  readonly timeout?: number;
  readonly polling?: number;
  readonly signal?: AbortSignal;
  readonly passesNeeded: number;
  /** Says that it has been given its matcher. */
  readonly markUsed: () => void;
}

export interface Expectation {
  readonly matcher: Matcher<unknown>;
  readonly negated: boolean;
  readonly description: string | undefined;
  readonly scope: Scope | undefined;
  /** Runs the user's code in the caller's scope. */
  readonly asCaller: <T>(fn: () => T) => T;
}

/** One run of `should` or `shouldNot`. */
export class Poll {
  readonly #pacer: Pacer;
  #last: Attempt | undefined;

  constructor(
    private readonly settings: PollSettings,
    private readonly expectation: Expectation,
  ) {
    const { eventuallyTimeout, eventuallyPolling, consistentlyDuration, consistentlyPolling } = defaults();
    const eventual = settings.mode === 'eventually';
    const timeout = settings.timeout ?? (eventual ? eventuallyTimeout : consistentlyDuration);
    this.#pacer = new Pacer(timeout, settings.polling ?? (eventual ? eventuallyPolling : consistentlyPolling), false);
  }

  async run(): Promise<void> {
    const active = { scope: this.expectation.scope, describe: () => this.#progress() };
    activePolls.add(active);
    try {
      await this.#poll();
    } finally {
      activePolls.delete(active);
    }
  }

  #progress(): string {
    const { negated, description } = this.expectation;
    const latest = this.#last ? `; ${explain(this.#last, negated).split('\n')[0]}` : '';
    return `${this.settings.mode}${description ? ` "${description}"` : ''}, for ${seconds(this.#pacer.elapsed)} of ${seconds(this.#pacer.timeout)}${latest}`;
  }

  async #poll(): Promise<void> {
    const { mode, signal, passesNeeded } = this.settings;
    let streak = 0;
    let pause: number | undefined;
    do {
      const outcome = signal?.aborted ? ({ type: 'aborted' } as const) : await this.#attempt();
      if (outcome.type === 'aborted') throw this.#failure(`Aborted (${messageOf(signal?.reason)})`, signal?.reason);
      if (outcome.type === 'hung') return this.#hung(streak);
      this.#last = outcome;
      pause = outcome.type === 'signalled' ? outcome.signal.delay : undefined;
      if (outcome.type === 'signalled' && pause === undefined) throw this.#failure('Told to stop trying');

      const result = outcome.type === 'answered' ? outcome.result : undefined;
      const held = result !== undefined && result.pass !== this.expectation.negated;
      streak = held ? streak + 1 : 0;
      if (held && (result.final || (mode === 'eventually' && streak >= passesNeeded))) return this.#concludeLeaks();
      if (!held && result?.final) throw this.#failure('Gave up, as the answer will not change,');
      if (!held && mode === 'consistently' && pause === undefined) throw this.#failure('Failed');
      // A try before the time that it asked for would disobey it.
      if (pause !== undefined && pause > this.#pacer.timeout - this.#pacer.elapsed) {
        await this.#pacer.next(signal, pause);
        break;
      }
    } while (await this.#pacer.next(signal, pause));

    if (mode === 'consistently' && streak > 0) return this.#concludeLeaks();
    throw streak > 0
      ? this.#failure('Timed out', undefined, `it passed ${streak} of the ${passesNeeded} times in a row that it must`)
      : this.#failure('Timed out');
  }

  #attempt(): Promise<Attempt> {
    const { fn, args, signal } = this.settings;
    const { matcher, asCaller } = this.expectation;
    const run = async (): Promise<MatchResult> => {
      let actual: unknown;
      try {
        actual = await asCaller(() => Reflect.apply(fn, undefined, args) as unknown);
      } catch (error) {
        if (error instanceof PollingSignal || !matcher.matchError) throw error;
        return matcher.matchError(error);
      }
      if (actual instanceof PollingSignal) throw actual;
      return asCaller(() => matcher.match(actual));
    };
    // The probes bound their own time.
    const graceTurns = fn === snapshot ? Infinity : matcher instanceof LeakMatcher ? 50 : 3;
    return attempt(run, { remaining: this.#pacer.timeout - this.#pacer.elapsed, graceTurns, signal });
  }

  #hung(streak: number): void {
    // A slow function is bound to be under way when the watch ends, which is no failure if it answered most of the time.
    const answeredLately = this.#pacer.lastLookAt > this.#pacer.timeout / 2;
    if (this.settings.mode === 'consistently' && streak > 0 && answeredLately) return this.#concludeLeaks();
    const earlier = this.#last && streak === 0 ? `; before that, ${explain(this.#last, this.expectation.negated)}` : '';
    throw this.#failure('Timed out', undefined, `the polled function had not answered${earlier}`);
  }

  /** For `consistently(snapshot).shouldNot(haveLeaked(…))`, which throws or says what any check of leaks does. */
  #concludeLeaks(): void {
    const { matcher, negated, description } = this.expectation;
    if (negated && matcher instanceof LeakMatcher && this.#last?.type === 'answered')
      matcher.conclude(this.#last.result as LeakResult, description && JSON.stringify(description));
  }

  #failure(what: string, cause: unknown = causeOf(this.#last), detail?: string): Error {
    const { negated, description } = this.expectation;
    const { elapsed, looks } = this.#pacer;
    if (cause === undefined && detail === undefined) this.#concludeLeaks();
    const reason = detail ?? (this.#last && explain(this.#last, negated));
    const message = `${description ? `${description}\n` : ''}${what} after ${seconds(elapsed)} and ${count(looks, 'try', 'tries')}${reason ? `: ${reason}` : ''}`;
    return Object.assign(new Error(message, cause === undefined ? {} : { cause }), { name: 'AssertionError' });
  }
}
