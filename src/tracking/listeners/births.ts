import { types } from 'node:util';
import type { Scope, Trace } from '../origin/trace';
import { Identity } from '../ownership/stamp';
import { currentTrace } from '../running';

// A listener on the test's own object dies with that object, so each target is marked with who made it.

class Birth extends Identity {
  #maker: symbol | undefined;

  constructor(target: object, maker: symbol | undefined) {
    super(target);
    this.#maker = maker;
  }

  static note(this: void, target: object): void {
    if (!(#maker in target)) new Birth(target, currentTrace()?.scope?.token);
  }

  static give(this: void, target: object, scope: Scope): void {
    if (#maker in target) target.#maker = scope.token;
    else new Birth(target, scope.token);
  }

  static isOwn(this: void, target: object, scope: Scope): boolean {
    return #maker in target && target.#maker === scope.token;
  }
}

/** Marks a target as made by the current scope. */
export const noteBirth: (target: object) => void = Birth.note;

/** Marks a target that a runner has made for one test, such as its signal, as that test's own. */
export const giveToTest: (target: object, scope: Scope) => void = Birth.give;

/** The current trace, if it is a test's and the target is not that test's own. */
export function visitingTest(target: object): Trace | undefined {
  const context = currentTrace();
  const scope = context?.scope;
  // Without a guard, all code is the test's.
  const isTest = scope?.type === 'test' || scope?.type === 'unowned';
  return isTest && !Birth.isOwn(target, scope) && !types.isProxy(target) ? context : undefined;
}
