import { types } from '../../base/builtins';
import { hiddenKey, ownDescriptor } from '../../base/peek';
import { currentTrace, Identity, type RawStack, type Scope, type Token, type Trace } from '../../track';

// A listener on the test's own object dies with that object, so each target is marked with who made it.

class Maker extends Identity {
  #maker: Token | undefined;

  constructor(target: object, maker: Token | undefined) {
    super(target);
    this.#maker = maker;
  }

  static note(this: void, target: object): void {
    if (!(#maker in target)) new Maker(target, currentTrace()?.scope?.token);
  }

  static give(this: void, target: object, scope: Scope): void {
    if (#maker in target) target.#maker = scope.token;
    else new Maker(target, scope.token);
  }

  static of(this: void, target: object): Token | undefined {
    return #maker in target ? target.#maker : undefined;
  }

  static isKnown(this: void, target: object): boolean {
    return #maker in target;
  }

  static isOwn(this: void, target: object, scope: Scope): boolean {
    return #maker in target && target.#maker === scope.token;
  }
}

/** An emitter that skips its constructor, as an Express app does, is not seen being made. It is as old as its first listener. */
const firstListeners = new WeakMap<object, Token>();

export function noteFirstListener(emitter: object, scope: Scope): void {
  const isFirst = !ownDescriptor(emitter, '_eventsCount')?.value && !firstListeners.has(emitter);
  if (isFirst && !hiddenKey(emitter, 'kCapture')) firstListeners.set(emitter, scope.token);
}

/** For an emitter that the scope was not seen to make. */
export const isOlderThan = (emitter: object, scope: Scope): boolean => firstListeners.get(emitter) !== scope.token;

/** The period in which code outside every guard made a target. */
export const periodOfBirth = (target: object): number => (Maker.of(target) ?? firstListeners.get(target))?.period ?? 0;

/** Marks a target as made by the current scope. */
export const noteBirth: (target: object) => void = Maker.note;

export const hasBirth: (target: object) => boolean = Maker.isKnown;

/** Where each `EventTarget` was made, in case it turns out to be a signal. */
export const signalBirths: WeakMap<object, RawStack> = new WeakMap();

/** Marks a target that a runner has made for one test, such as its signal, as that test's own. */
export function giveToTest(target: object, scope: Scope): void {
  Maker.give(target, scope);
  signalBirths.delete(target);
}

/** Whether the scope was seen to make it, so that it is no proxy, and has the fields that Node gave it. */
export const isMadeBy: (target: object, scope: Scope) => boolean = Maker.isOwn;

/** The current trace, if it is a test's and the target is not that test's own. */
export function visitingTest(target: object): Trace | undefined {
  const trace = currentTrace();
  const scope = trace?.scope;
  // Without a guard, all code is the test's.
  const isTest = scope?.type === 'test' || scope?.type === 'unowned';
  return isTest && !Maker.isOwn(target, scope) && !types.isProxy(target) ? trace : undefined;
}
