import { printable } from '../base/text';
import { build } from '../kinds';
import {
  callsBehind,
  carriedTrace,
  isInPromiseJob,
  isInRunnersTurn,
  isUserland,
  ledger,
  now,
  Trace,
  type Effect,
  type LateWatch,
  type Scope,
} from '../track';
import { findingFor, type LeakOwner, type Finding } from './findings';
import { lateRun, type LateRun, type Watcher } from './leftover';

/** The `await`s and `then`s that one test has left. They have no records, so one counts only by an effect, whose stack gives its line. */
export class Waiters<Who extends LeakOwner & Scope> implements LateWatch {
  readonly needsStacks: boolean = true;
  readonly #endedAt: number = now();
  #harm: { readonly trace: Trace; readonly run: LateRun } | undefined;
  /** A hook has woken one, so they were shared on purpose. */
  #wereReleased: boolean = false;

  constructor(
    readonly scope: Who,
    private readonly watcher: Pick<Watcher<Who>, 'isInLastHooks' | 'hasRunLastHooks'>,
  ) {}

  onRun(): boolean {
    return true;
  }

  wantsEffects(): boolean {
    // The runner's own work on an effect, such as sending a log, goes on in this scope too.
    const isRunners = carriedTrace()?.late !== undefined || isInRunnersTurn();
    const isWoken = isInPromiseJob() && this.watcher.hasRunLastHooks() && !isRunners;
    this.#wereReleased ||= isWoken && this.#harm?.run.during?.type === 'test';
    return !this.#harm && !this.watcher.isInLastHooks();
  }

  onEffect(effect: Effect): void {
    const trace = new Trace(this.scope, effect.stack);
    // A dependency's own loop may be serving a later test, and calling back into that one's code.
    if (trace.calls.findLast(isUserland)?.role === 'project')
      this.#harm ??= { trace, run: lateRun(this.scope, this.#endedAt, effect) };
  }

  finding(): Finding<Who> | undefined {
    if (!this.#harm || this.#wereReleased || this.scope.servesOthers || !this.scope.isJudged) return undefined;
    const { trace, run } = this.#harm;
    const all = callsBehind(trace);
    const calls = all.slice(all.findIndex(({ role }) => role === 'project'));
    const details = {
      state: 'awaiting',
      description: `a wait${calls[0]?.name ? ` in ${printable(calls[0].name)}` : ''} that outlasted its test`,
      fix: 'settle what it waits for, or cancel the wait with an AbortSignal, before the test ends',
    } as const;
    const facts = { scope: this.scope, trace, calls };
    const resource = build('promise', `promise:${ledger.nextSerial()}`, details, facts);
    const finding = findingFor(resource, facts, this.scope, { leakCase: 'late effect', evidence: run.describe() });
    return finding && { ...finding, ranAt: run.at };
  }
}
