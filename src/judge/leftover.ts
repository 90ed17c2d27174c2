import { context, now, type Effect, type LateWatch, type Scope, type Trace } from '../core';
import { printable, seconds } from '../model/text';
import { describeEffect } from './effects/watchers';
import { isShort, type Answerer, type Finding } from './findings';

export interface LateRun {
  /** The test that was running, if just one was. */
  readonly during: Scope | undefined;
  readonly at: number;
  readonly effect?: Effect['kind'];
  readonly evidence: string;
}

/** What the watch of a leftover asks, and tells. */
export interface Watcher<Who extends Answerer> {
  /** The last hooks have begun, and may be releasing what the tests have left. */
  isInLastHooks(): boolean;
  noteRun(leftover: Leftover<Who>, run: LateRun): void;
}

export function lateRun(
  owner: object,
  endedAt: number,
  effect?: Effect,
  running: Scope | undefined = context.runningScope,
): LateRun {
  const during = running === owner ? undefined : running;
  const test = during?.owner?.test;
  const when = `${test === undefined ? '' : `during "${printable(test)}", `}${seconds(now() - endedAt)} after its test ended`;
  return {
    during,
    at: now(),
    effect: effect?.kind,
    evidence: `ran ${when}${effect ? `, and ${describeEffect(effect)}` : ''}`,
  };
}

/** One thing that a test has left, and what its code has done since. */
export class Leftover<Who extends Answerer> implements LateWatch {
  /** Without the live objects, which a guard must not keep. */
  readonly finding: Finding<Who>;
  readonly scope: Scope | undefined;
  /** Of a short timer: the code that it runs. */
  readonly code: string | undefined;
  /** Its test's check is over, so that whatever sets it off from now on is late. */
  isFinal: boolean = false;
  /** Its first late run, and the first that had an effect. */
  ran: LateRun | undefined;
  harmed: LateRun | undefined;
  /** The leftover whose late code has made it, and so answers for its effects. */
  readonly #maker: LateWatch | undefined;

  constructor(
    finding: Finding<Who>,
    private readonly endedAt: number,
    private readonly watcher: Watcher<Who>,
  ) {
    const { resource, facts, scope } = finding;
    const { trace, calls, serial, release, isShared, isLoadingModule, isClosing } = facts;
    this.finding = { ...finding, facts: { trace, calls, serial, release, isShared } };
    this.scope = facts.scope;
    this.code = isShort(finding) ? facts.code?.() : undefined;
    this.#maker = trace?.late?.scope && trace.late;
    if (isLoadingModule)
      this.harmed = {
        ...lateRun(scope, endedAt),
        effect: 'module',
        evidence: 'was still loading a module when its test ended',
      };
    facts.watch?.(this);
    // A socket that was ended goes on to do I/O and to tell its listeners, as it should. What a teardown breaks is late.
    if (trace && resource.kind === 'socket' && isClosing && scope.surroundings.tearsDown && scope.policy.shortTimer > 0)
      trace.late = this;
  }

  onRun(trace: Trace, byScope: Scope | undefined): boolean {
    const { resource, scope, facts } = this.finding;
    if (trace !== facts.trace || resource.kind === 'socket') return true;
    if (resource.kind !== 'timer') {
      // A hook that wakes a waiter, or emits a last event, is releasing it.
      if (this.watcher.isInLastHooks()) return false;
      // What its own test's code sets off is an effect of the timer or socket that ran that code.
      if (byScope === this.scope || (!this.isFinal && byScope?.type !== 'test')) return false;
    }
    const run = lateRun(
      scope,
      this.endedAt,
      undefined,
      byScope?.type === 'test' && byScope !== this.scope ? byScope : undefined,
    );
    this.ran ??= run;
    this.watcher.noteRun(this, run);
    return true;
  }

  wantsEffects(): boolean {
    return this.#maker?.wantsEffects() ?? !this.harmed;
  }

  onEffect(effect: Effect): void {
    if (this.#maker) return this.#maker.onEffect(effect);
    if (this.finding.resource.kind === 'socket' && (effect.kind === 'io' || effect.kind === 'mock')) return;
    this.harmed ??= lateRun(this.finding.scope, this.endedAt, effect);
  }
}
