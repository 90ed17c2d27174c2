import { messageOf } from '../../base/errors';
import { aDuration, aText } from '../../base/validate';
import { show } from './matcher';

/** Steers the polling when a polled function or a matcher throws it, or when the function returns it. */
export class PollingSignal extends Error {
  override readonly name: string = 'PollingSignal';
  readonly #attachments: string[] = [];

  constructor(
    message: string,
    /** How long to wait before the next try. Without it there is none. */
    readonly delay?: number,
  ) {
    super(message);
  }

  /** Gives the error behind it. */
  wrap(cause: unknown): this {
    this.cause = cause;
    return this;
  }

  /** Adds a value to show with the failure. */
  attach(name: string, value: unknown): this {
    this.#attachments.push(`${name}: ${show(value)}`);
    return this;
  }

  /** Throws it. */
  now(): never {
    throw this;
  }

  explain(): string {
    return [
      this.cause === undefined ? this.message : `${this.message}: ${messageOf(this.cause)}`,
      ...this.#attachments,
    ].join('\n');
  }
}

/**
 * Ends the polling with a failure, under `should` and `shouldNot` alike.
 *
 *     stopTrying('the job crashed').wrap(error).attach('job', job).now();
 */
export function stopTrying(message: string): PollingSignal {
  aText(message, 'the message of stopTrying()');
  return new PollingSignal(message);
}

/**
 * Puts off the next try. It is a failure if time runs out first.
 *
 *     if (response.status === 429) tryAgainAfter(500).now();
 */
export function tryAgainAfter(milliseconds: number): PollingSignal {
  aDuration(milliseconds, 'the delay of tryAgainAfter()');
  return new PollingSignal(`told to try again after ${milliseconds} ms`, milliseconds);
}
