import { EventEmitter } from 'node:events';
import { types } from 'node:util';
import { nameOfClass } from '../../model/peek';
import { wrapMethod, type Method } from '../hooks/wrap-method';
import { isUserland, parseStack, type Call } from '../origin/calls';
import { captureStack } from '../origin/stacks';
import type { Scope, Trace } from '../origin/trace';
import type { Family } from '../ownership/ledger';
import { Identity } from '../ownership/stamp';
import { currentTrace, safely } from '../running';
import { tracker } from '../tracker';
import type { AddedListener } from './records';

// What emitters, event targets and the DOM have in common.

export const ADDED_LISTENERS: Family<AddedListener> = { isOpen: (added) => added.isAttached(), isInert: true };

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

const isEmitterMethod = ({ role, file, name = '' }: Call): boolean =>
  /^node:(events|domain|internal\/(event_target|streams\/readable))$/.test(file) ||
  (role !== 'project' &&
    /^(\w+\.)?(on|once|addListener|addEventListener|prependListener|prependOnceListener)$/.test(name));

/** The code that asked for a listener. */
export const listenersCaller = (calls: readonly Call[]): Call | undefined =>
  calls.find((call) => (isUserland(call) || call.role === 'node') && !isEmitterMethod(call));

/** Such a target only passes news on. Any other is a socket or the like, which a dependency wires up for itself. */
export const isBus = (target: object): boolean =>
  Object.getPrototypeOf(target) === EventEmitter.prototype || /^(EventTarget|AbortSignal)$/.test(className(target));

const GLANCE_DEPTH = 4;

/** Most listeners are Node's or a dependency's wiring. A few frames show that, for much less than following them costs. */
export function isWiring(target: object, wrapper: Method): boolean {
  const role = listenersCaller(parseStack(captureStack(GLANCE_DEPTH, wrapper)))?.role;
  return role === 'node' || role === 'runner' || (role === 'dependency' && !isBus(target));
}

export const listenersOn = (target: object): AddedListener[] => [...(tracker.targets.listeners.get(target) ?? [])];

export function trackListener(added: AddedListener, trace: Trace): void {
  const stillThere = listenersOn(added.target).filter((other) => other.isAttached());
  tracker.targets.listeners.set(added.target, new Set([...stillThere, added]));
  tracker.ledger.track(ADDED_LISTENERS, added, trace);
}

const dispatching = new WeakSet<object>();

/** Reports the listeners that each call of a target's `emit` or `dispatchEvent` reaches. They themselves stay untouched. */
export function watchDispatch(
  target: object,
  method: string,
  listenersFor: (argument: unknown) => readonly object[],
): void {
  if (dispatching.has(target)) return;
  dispatching.add(target);
  // A spy or a wrapper may be put on the prototype later, so what is inherited is looked up at each call.
  const isInherited = !Object.hasOwn(target, method);
  wrapMethod(target, method, (original, receiver, args) => {
    safely(() => listenersFor(args[0]).forEach((added) => tracker.lateWork.noteRun(added, currentTrace()?.scope)));
    return Reflect.apply(
      isInherited ? (Reflect.get(Object.getPrototypeOf(target) as object, method) as Method) : original,
      receiver,
      args,
    );
  });
}

export const className = (target: object): string => nameOfClass(target) || 'emitter';

/** The same function may be added again later, by someone else. That does not bring this listener back. */
export function untilFalse(holds: () => boolean): () => boolean {
  let held = true;
  return () => (held &&= holds());
}
