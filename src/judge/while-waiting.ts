import { resolve, sep } from '../base/builtins';
import { isReported } from '../base/policy';
import type { Resource } from '../base/resource';
import { printable } from '../base/text';
import {
  build,
  factsOf,
  GRACE,
  isLoop,
  lengthOf,
  noteUnfinishedQueries,
  streamState,
  TEMP_FOLDERS,
  TIMERS,
  type Facts,
} from '../kinds';
import {
  callsAbove,
  callsBehind,
  currentTrace,
  hasProject,
  isPartOfTurn,
  isProjectsOwn,
  isUserland,
  ledger,
  listOpen,
  now,
  observeCallbacks,
  passesThrough,
  undoAll,
  watchChangesOf,
  type Effect,
  type LateWatch,
  type Scope,
  type Selection,
  type Trace,
  type Undo,
} from '../track';
import { expectChanges, expectLateCode } from './effects/effects';
import { findingFor, type Finding, type LeakOwner } from './findings';
import { lateRun, type LateRun } from './leftover';

const MOST_KEPT = 20;
const FILE_STREAMS = /^node:internal\/fs\/streams$/;

interface Action {
  readonly trace: Trace;
  readonly run: LateRun;
  readonly connection: object | undefined;
}

/** Work that has not ended is judged as what it is, and that covers what it has done meanwhile. */
function goesOn(resource: Resource): boolean {
  const facts: Partial<Facts> = factsOf(resource) ?? {};
  if (resource.kind !== 'timer') return resource.kind === 'request' || resource.kind === 'promise';
  return (resource.type === 'interval' || isLoop(resource, facts)) && isProjectsOwn(facts.calls);
}

/**
 * What the project's code does while a check waits. Without the check, that would have landed in the next test. Closing
 * something is no such effect, and neither is what a dependency finishes by itself.
 */
export class WhileWaiting implements LateWatch {
  readonly needsStacks: boolean = true;
  isOver: boolean = false;
  readonly #endedAt: number = now();
  readonly #actions: Action[] = [];
  readonly #stop: Undo;
  #hasTurned: boolean = false;
  /** That of the callback which began this turn. A promise job has no line of its own. */
  #turn: Trace | undefined;

  constructor(
    readonly scope: Scope,
    private readonly selection: Selection,
  ) {
    expectChanges();
    this.#stop = undoAll([watchChangesOf(scope, this), observeCallbacks((one, trace) => this.#onCallback(one, trace))]);
    for (const { resource: timer, trace } of listOpen(TIMERS, selection)) {
      const isDueSoon = timer._idleTimeout !== undefined && !timer._repeat && lengthOf(timer) <= GRACE;
      if (!isDueSoon || !isProjectsOwn(trace.calls.filter(isUserland))) continue;
      trace.late = this;
      expectLateCode();
    }
  }

  #onCallback(subject: object, trace: Trace | undefined): void {
    if (isPartOfTurn(subject)) return;
    this.#turn = trace?.scope === this.scope ? trace : undefined;
    if (!this.#hasTurned) noteUnfinishedQueries(this.selection);
    this.#hasTurned = true;
  }

  onRun(): boolean {
    return !this.isOver;
  }

  wantsEffects(): boolean {
    return !this.isOver && this.#actions.length < MOST_KEPT;
  }

  onEffect(effect: Effect): void {
    // Every runner lets a test's last ticks run.
    const cause = this.#hasTurned && !effect.isClosing && (this.#turn ?? currentTrace());
    const trace = cause && effect.stack && cause.extend(effect.stack);
    if (trace && this.selection.includes(this.scope, currentTrace()) && this.#isProjectsDoing(effect, trace))
      this.#actions.push({ trace, run: lateRun(this.scope, this.#endedAt, effect), connection: effect.connection });
  }

  #isProjectsDoing({ kind, path }: Effect, trace: Trace): boolean {
    const calls = trace.calls.filter(isUserland);
    if (kind === 'console') return isProjectsOwn(calls);
    if (kind === 'mock') return hasProject(calls);
    if (kind !== 'change' || calls[0]?.role === 'runner') return false;
    if (path === undefined) return hasProject(calls);

    const isInOwnFolder = listOpen(TEMP_FOLDERS, this.selection).some(({ resource: folder }) =>
      `${resolve(path)}${sep}`.startsWith(folder.path + sep),
    );
    // A stream that is being flushed is closing.
    if (isInOwnFolder || passesThrough(trace, FILE_STREAMS)) return false;
    return hasProject(calls) || isProjectsOwn(callsBehind(trace));
  }

  end(): void {
    this.isOver = true;
    this.#stop();
  }

  /** `left` is what the last look has found, whether or not it is ignored. */
  findings<Who extends LeakOwner>(owner: Who, left: readonly Resource[] = []): Finding<Who>[] {
    // A connection's last words are part of its closing.
    const action = this.#actions.find(({ connection }) => !connection || !hasClosed(connection));
    if (!action || !owner.isJudged || !isReported(owner.policy.levelOf('late effect')) || left.some(goesOn)) return [];
    const all = callsBehind(action.trace);
    const calls = all.slice(callsAbove(all).length);
    const details = {
      state: 'awaiting',
      description: `work${calls[0]?.name ? ` in ${printable(calls[0].name)}` : ''} that its test did not wait for`,
      fix: 'await it, or the function that starts it, before the test ends',
    } as const;
    const facts = { scope: this.scope, trace: action.trace, calls };
    const resource = build('promise', `promise:${ledger.nextSerial()}`, details, facts);
    const finding = findingFor(resource, facts, owner, { leakCase: 'late effect', evidence: action.run.describe() });
    return finding ? [{ ...finding, ranAt: action.run.at }] : [];
  }
}

const hasClosed = (socket: object): boolean =>
  streamState(socket, 'destroyed') === true || streamState(socket, 'writableEnded') === true;
