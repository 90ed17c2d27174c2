import { printable, seconds } from '../base/text';
import { mayStopItself } from '../kinds';
import {
  context,
  hasProject,
  isDependencys,
  now,
  parseStack,
  type Effect,
  type LateWatch,
  type Scope,
  type Trace,
} from '../track';
import { describeEffect } from './effects/watchers';
import { isShort, type LeakOwner, type Finding } from './findings';

export interface LateRun {
  /** The test that was running, if just one was. */
  readonly during: Scope | undefined;
  readonly at: number;
  readonly effect?: Effect['kind'];
  /** The evidence, for a report. */
  describe(): string;
}

/** What the watch of a leftover asks, and tells. */
export interface Watcher<Who extends LeakOwner> {
  /** The last hooks have begun, and may be releasing what the tests have left. */
  isInLastHooks(): boolean;
  /** The same, in a file that has such a hook. */
  hasRunLastHooks(): boolean;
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
  const at = now();
  const describe = (): string =>
    `ran ${test === undefined ? '' : `during "${printable(test)}", `}${seconds(at - endedAt)} after its test ended`;
  // An effect's stack holds the user's objects, so it is read now.
  const action = effect ? `, and ${describeEffect(effect)}` : '';
  return { during, at, effect: effect?.kind, describe: () => describe() + action };
}

/** One thing that a test has left, and what its code has done since. */
export class Leftover<Who extends LeakOwner> implements LateWatch {
  /** Without the live objects, which a guard must not keep. */
  readonly finding: Finding<Who>;
  readonly scope: Scope | undefined;
  /** Of a short timer: the code that it runs. */
  readonly code: string | undefined;
  /** Its test's check is over, so that whatever sets it off from now on is late. */
  isFinal: boolean = false;
  isOver: boolean = false;
  /** Its first late run, and the first that had an effect. */
  ran: LateRun | undefined;
  harmed: LateRun | undefined;
  /** The leftover whose late code has made it, and so answers for its effects. */
  readonly #maker: LateWatch | undefined;
  readonly #mayStopItself: boolean;
  #runs: number = 0;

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
    this.#maker = trace?.late instanceof Leftover && !trace.late.isOver ? trace.late : undefined;
    this.#mayStopItself = mayStopItself(resource, facts);
    if (isLoadingModule)
      this.harmed = {
        ...lateRun(scope, endedAt),
        effect: 'module',
        describe: () => 'was still loading a module when its test ended',
      };
    facts.watch?.(this);
    // A socket that was ended goes on to do I/O and to tell its listeners, as it should. What a teardown breaks is late.
    if (trace && resource.kind === 'socket' && isClosing && scope.runner.tearsDown) trace.late = this;
  }

  onRun(trace: Trace, byScope: Scope | undefined): boolean {
    const { resource, scope, facts } = this.finding;
    if (this.isOver) return false;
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
    this.#runs++;
    this.watcher.noteRun(this, run);
    return true;
  }

  /** Ask it only of one that is gone. */
  get hasStoppedItself(): boolean {
    return this.#mayStopItself && this.#runs === 1;
  }

  wantsEffects(): boolean {
    return this.#maker?.wantsEffects() ?? !this.harmed;
  }

  /** A client keeps its own connection alive, and a logger or a metrics client sends what it has collected. */
  #isHousekeeping({ kind, path, stack }: Effect): boolean {
    if (kind !== 'change' || path !== undefined || !isDependencys(this.finding.facts.calls ?? [])) return false;
    return !stack || !hasProject(parseStack(stack));
  }

  onEffect(effect: Effect): void {
    if (this.#maker) return this.#maker.onEffect(effect);
    const isOfClosing = this.finding.resource.kind === 'socket' && ['io', 'change', 'mock'].includes(effect.kind);
    if (isOfClosing || this.#isHousekeeping(effect)) return;
    this.harmed ??= lateRun(this.finding.scope, this.endedAt, effect);
  }
}
