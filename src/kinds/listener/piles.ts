import { isObject, nameOfClass, nameOfFunction, peek, peekHidden, sourceOf } from '../../base/peek';
import { withoutProjectRoot } from '../../base/project-root';
import type { Resource } from '../../base/resource';
import {
  captureStack,
  currentScope,
  hasProject,
  isProcess,
  ledger,
  observeTicks,
  parseStack,
  safely,
  traceHere,
  undoAll,
  whenLettingGo,
  type Boundary,
  type Call,
  type Scope,
  type Trace,
  type Undo,
} from '../../track';
import { describeEach, unwrapped, type TrackedRequest } from '../shared';
import { signalBirths, visitingTest } from './births';
import { listenersCaller } from './callers';
import type { Subscription } from './follow';
import { wordsFor, type Listening } from './words';

// The rule `piles-up`. It also looks at a test's own objects, since in the running program those are long-lived.

export const SMALLEST_PILE = 4;
export const SIGNAL_DEPTH = 8;
const MOST_PILES = 1000;
const OF_TESTS = /(^|[\\/._-])(test|spec|fixture|mock)(s|ing)?([\\/._-]|Util|Helper)/;
const MAKES_SIGNALS = /^node:internal\/(event_target|abort_controller|util|worker\/js_transferable)$/;

/** Listeners that were made by the same code, on one event of one target. */
export class Pile {
  readonly serial: number = ledger.nextSerial();
  /** Whether all were still there at the last look. The target may have been collected since. */
  #isWhole: boolean = true;
  #weak: WeakRef<object> | undefined;

  constructor(
    readonly listening: Listening,
    readonly trace: Trace,
    public size: number,
    private readonly sign: 'many' | 'signal' | 'warning',
    /** It is held until its test has ended. */
    private target?: object,
    private readonly countOn?: (target: object) => number,
  ) {}

  get isWhole(): boolean {
    const target = this.target ?? this.#weak?.deref();
    // One is enough on a caller's signal, however many others came off.
    if (target && this.countOn) this.#isWhole &&= this.countOn(target) >= (this.sign === 'signal' ? 1 : this.size);
    return this.#isWhole;
  }

  get evidence(): string {
    if (this.sign === 'signal') return "is still on its caller's signal, which was never aborted";
    return this.sign === 'many'
      ? `is one of ${this.size} like it on one target, and none came off`
      : `is one of ${this.size} on one target, for which Node printed MaxListenersExceededWarning`;
  }

  letGo(): void {
    if (this.target && this.isWhole) this.#weak = new WeakRef(this.target);
    this.target = undefined;
    this.trace.letGo();
  }
}

let piles: Pile[] = [];
let held: Pile[] = [];
let isFollowing = false;
/** By target, and by event and code. One that is nobody's fault is remembered too, so that it costs one stack. */
const known = new WeakMap<object, Map<string, Pile | undefined>>();

function keep(pile: Pile): Pile {
  if (piles.length < MOST_PILES) piles.push(pile);
  if (pile.trace.scope?.type === 'test') held.push(pile);
  else pile.letGo();
  return pile;
}

/** Two closures of one place have the same text. A bound function has only a name. */
const codeOf = (listener: object): string => nameOfFunction(listener) + (sourceOf(listener) || nameOfClass(listener));

const isInTest = (scope: Scope | undefined): boolean => scope?.type === 'test' || scope?.type === 'unowned';

/** An `EventTarget` does not show yet whether it will be a signal. */
export function notePossibleSignal(target: object, boundary: Boundary): void {
  if (!currentScope()?.exempt) signalBirths.set(target, captureStack(SIGNAL_DEPTH, boundary));
}

/** The first such call on the stack of a signal's birth has asked for it. */
export const isBeyondSignal = ({ role, file }: Call): boolean =>
  role !== 'transparent' && role !== 'builtin' && !MAKES_SIGNALS.test(file);

/** Whether the test file has made it, or a helper of the tests. It then stands for a signal that a caller keeps. */
function isMadeFor(testFile: string | undefined, signal: object): boolean {
  const birth = signalBirths.get(signal);
  const [maker, ...callers] = birth ? parseStack(birth).filter(isBeyondSignal) : [];
  if (testFile === undefined || maker?.role !== 'project') return false;
  const path = withoutProjectRoot(maker.file);
  const isHelper = OF_TESTS.test(path) || (/helper/i.test(path) && callers[0]?.file === testFile);
  return maker.file === testFile || isHelper;
}

function pileOf(
  subscription: Subscription,
  name: string,
  size: number,
  sign: 'many' | 'signal',
  boundary: Boundary,
): Pile | undefined {
  const { target, event, captures, store, listener } = subscription;
  const [trace, code] = [traceHere(boundary), codeOf(listener)];
  const caller = listenersCaller(trace.calls);
  // What a test does to its own object by itself, it does on purpose.
  const isTests = caller?.file === trace.scope?.owner?.file;
  const isOnPurpose =
    sign === 'signal'
      ? isTests || OF_TESTS.test(withoutProjectRoot(caller?.file ?? ''))
      : isTests && !visitingTest(target);
  if (caller?.role !== 'project' || isOnPurpose) return undefined;
  return keep(
    new Pile(
      { api: store.api, on: name, event, captures },
      trace,
      size,
      sign,
      target,
      counter({ event, captures, store }, code, sign),
    ),
  );
}

// It stands apart so that it closes over no target.
const counter =
  (place: Omit<Subscription, 'target' | 'listener'>, code: string, sign: 'many' | 'signal') =>
  (target: object): number =>
    sign === 'signal' && peekHidden(target, 'kAborted') === true
      ? 0
      : (place.store.list?.({ ...place, target, listener: target }) ?? []).filter(
          (other) => codeOf(unwrapped(other)) === code,
        ).length;

/** For a listener that is about to be added. */
export function noteComing(subscription: Subscription, boundary: Boundary, name?: string): void {
  const scope = currentScope();
  if (!isFollowing || !isInTest(scope)) return;
  safely(() => {
    const { target, event, listener, store } = subscription;
    const keyOf = (): string => `${String(event)} ${codeOf(listener)}`;
    // A target ignores a listener that it has already.
    const isIgnored = (): boolean =>
      store.api !== 'emitter' && store.api !== 'process' && store.count(subscription) > 0;
    // This comes first, as listing the others for each of thousands would take quadratic time.
    const byCode = known.get(target);
    if (byCode?.has(keyOf())) {
      const pile = byCode.get(keyOf());
      if (pile && !isIgnored()) pile.size++;
      return;
    }
    const others = store.list?.(subscription) ?? [];
    const isSignal = event === 'abort' && isMadeFor(scope?.owner?.file, target);
    if ((!isSignal && others.length + 1 < SMALLEST_PILE) || isIgnored()) return;
    const code = codeOf(listener);
    const size = others.filter((other) => codeOf(unwrapped(other)) === code).length + 1;
    if (!isSignal && size < SMALLEST_PILE) return;
    const on = name || (isProcess(target) ? 'process' : nameOfClass(target) || 'emitter');
    const pile = pileOf(subscription, on, size, isSignal ? 'signal' : 'many', boundary);
    known.set(target, (byCode ?? new Map<string, Pile | undefined>()).set(keyOf(), pile));
  });
}

function onWarning(warning: unknown, traceOfCaller: () => Trace): void {
  if (peek(warning, 'name') !== 'MaxListenersExceededWarning') return;
  const [emitter, event] = [peek(warning, 'emitter'), peek(warning, 'type') as string | symbol];
  const target = emitter ?? peek(warning, 'target');
  if (!isObject(target)) return;
  const api = isProcess(target) ? 'process' : emitter ? 'emitter' : 'target';
  const listening = { api, on: api === 'process' ? api : nameOfClass(target), event } as const;
  keep(new Pile(listening, traceOfCaller(), Number(peek(warning, 'count')), 'warning'));
}

export function settlePiles(scope?: Scope): void {
  if (held.length === 0) return;
  for (const pile of held) if (!scope || pile.trace.scope === scope) pile.letGo();
  held = held.filter((pile) => scope && pile.trace.scope !== scope);
}

export function followPiles(): Undo {
  isFollowing = true;
  const stop = (): void => void ([piles, held, isFollowing] = [[], [], false]);
  return undoAll([observeTicks(['doEmitWarning'], onWarning), whenLettingGo(settlePiles), stop]);
}

export function collectPiles(request: TrackedRequest): Resource[] {
  const { since } = request.selection;
  const standing = piles
    .filter(({ serial, trace, isWhole }) => serial > since && isWhole && request.selection.includes(trace.scope, trace))
    .map((pile) => ({ serial: pile.serial, resource: pile, trace: pile.trace, scope: pile.trace.scope }));
  return describeEach(request, standing, 'listener', ({ resource: { listening } }, calls) => {
    const [description, release] = wordsFor(listening);
    if (!hasProject(calls)) return undefined;
    return {
      state: 'listening',
      event: String(listening.event),
      target: listening.on,
      description,
      facts: { release },
    };
  });
}
