import { queueMicrotask, types } from '../base/builtins';
import { projectFrame } from '../base/resource';
import type { Unfinished } from '../base/unfinished';
import { explainUnfinished } from '../judge';
import { attempt, awaitedByRunner, runAsDetector, runWith, type UserCall } from '../track';

import type { GuardedScope } from './guarded-scope';
import { InterruptWatch } from './interrupt-watch';
import { keptInScope } from './lazy-results';
import { type Outcomes } from './outcomes';

/** What a runner knows of one call. */
export type CallDetails = Partial<Pick<UserCall, 'hook' | 'limit'>>;

/** Makes the calls of a file's tests and hooks, and can say of one that has not finished where it is waiting. */
export class UserCalls {
  /** What was seen as a call's time ran out, until its runner has failed it. */
  readonly #atLimit = new WeakMap<GuardedScope, Unfinished[]>();
  readonly interrupts: InterruptWatch = new InterruptWatch((scope) => this.explain(scope)?.message);

  constructor(
    private readonly file: {
      readonly runner: { readonly timesCallsFromInside?: boolean };
      readonly outcomes: Outcomes;
    },
  ) {}

  run<T>(scope: GuardedScope, fn: () => T, { hook, limit }: CallDetails): T {
    if (!scope.isJudged || !scope.waits) return keptInScope(scope, runWith(scope.root, fn));
    const call: UserCall = (scope.call = { hook, limit, isOver: false });
    const { timesCallsFromInside } = this.file.runner;
    if (timesCallsFromInside) call.onTimeLimit = () => this.#noteAtLimit(scope);
    this.interrupts.noteCall(scope);
    const result = keptInScope(scope, runWith(scope.root, fn));
    // Such a runner's own frames show in the stack of a body.
    if (!types.isPromise(result) || (timesCallsFromInside && !hook)) return result;
    const awaited = awaitedByRunner(result, () => (call.isOver = true));
    // Its last action was a `then` on the hook's promise, and what that gave is a dead end.
    const end = call.timer && scope.waits?.latestJob;
    if (end) queueMicrotask(() => void (call.isOver || awaitedByRunner(end)));
    return awaited as T;
  }

  #look(scope: GuardedScope): Unfinished | undefined {
    const { call } = scope;
    if (!call || call.isOver) return undefined;
    call.isOver = true;
    const unfinished = attempt(() => runAsDetector(() => explainUnfinished(scope)));
    // Where a pending promise is a leak, these have been said.
    const frames = unfinished?.waits.flatMap((wait) => wait.frames) ?? [];
    if (frames.length > 0)
      scope.ownFilters.push((resource) => {
        const place = resource.kind === 'promise' && projectFrame(resource);
        return frames.some(({ file, line }) => place && place.file === file && place.line === line);
      });
    return unfinished;
  }

  #noteAtLimit(scope: GuardedScope): void {
    const unfinished = this.#look(scope);
    if (unfinished) this.#atLimit.set(scope, [...(this.#atLimit.get(scope) ?? []), unfinished]);
  }

  /** Gives the note for a scope's latest call. Call it as the runner gives up on that, before any other hook runs. */
  explain(scope: GuardedScope): Error | undefined {
    const unfinished = this.#look(scope);
    return unfinished && this.file.outcomes.noteUnfinished(unfinished);
  }

  /** Gives the notes for those whose timer has gone off, where the runner times calls from inside. */
  takeTimedOut(scope: GuardedScope): Error[] {
    const timedOut = this.#atLimit.get(scope) ?? [];
    this.#atLimit.delete(scope);
    return timedOut.map((unfinished) => this.file.outcomes.noteUnfinished(unfinished));
  }
}
