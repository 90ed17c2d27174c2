import { CheckError, messageOf, UsageError } from '../../base/errors';
import type { MatchResult } from '../../base/matcher';
import { after } from '../../track';
import { PollingSignal } from './signals';

/** How one try of a polled function and its matcher ended. */
export type Attempt =
  | { readonly type: 'answered'; readonly result: MatchResult }
  | { readonly type: 'threw'; readonly error: unknown }
  | { readonly type: 'signalled'; readonly signal: PollingSignal }
  | { readonly type: 'hung' | 'aborted' };

export interface AttemptLimits {
  /** Milliseconds until the deadline. */
  readonly remaining: number;
  /** How many short waits it gets beyond that. They are counted, not timed, so that a stall does not use them up. */
  readonly graceTurns: number;
  readonly signal: AbortSignal | undefined;
}

const GRACE_TURN = 20;

export function attempt(
  run: () => Promise<MatchResult>,
  { remaining, graceTurns, signal }: AttemptLimits,
): Promise<Attempt> {
  return new Promise((resolve, reject) => {
    let cancel: () => void;
    const finish = (outcome: Attempt): void => {
      cancel();
      signal?.removeEventListener('abort', onAbort);
      // Trying again cannot mend these, and `shouldNot` must not take them for a pass.
      if (outcome.type === 'threw' && (outcome.error instanceof UsageError || outcome.error instanceof CheckError))
        reject(outcome.error);
      else resolve(outcome);
    };
    const onAbort = (): void => finish({ type: 'aborted' });
    const wait = (delay: number, turns: number): void => {
      cancel = after(delay, () => (turns > 0 ? wait(GRACE_TURN, turns - 1) : finish({ type: 'hung' })));
    };
    wait(Math.max(0, remaining), graceTurns);
    signal?.addEventListener('abort', onAbort);
    run().then(
      (result) => finish({ type: 'answered', result }),
      (error: unknown) =>
        finish(error instanceof PollingSignal ? { type: 'signalled', signal: error } : { type: 'threw', error }),
    );
  });
}

export function explain(outcome: Attempt, negated: boolean): string {
  if (outcome.type === 'answered') return outcome.result.message(negated);
  if (outcome.type === 'signalled') return outcome.signal.explain();
  if (outcome.type === 'threw') return `it threw: ${messageOf(outcome.error)}`;
  return 'the polled function had not answered';
}

export function causeOf(outcome: Attempt | undefined): unknown {
  return outcome?.type === 'threw' ? outcome.error : outcome?.type === 'signalled' ? outcome.signal.cause : undefined;
}
