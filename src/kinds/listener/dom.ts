import { types } from '../../base/builtins';
import { holderOf, nameOfClass } from '../../base/peek';
import { ledger, listOpen, madeBy, patchMethod, runWith, Scope, undoAll, type Around, type Undo } from '../../track';
import { noteIfRoot, readGlobal } from '../shared';
import { visitingTest } from './births';
import type { Dom } from './dom-stores';
import { subscriptionIn } from './event-targets';
import { followAdding, followRemoving, LISTENERS } from './follow';
import { noteComing } from './piles';

export type Document = Readonly<Partial<Record<'documentElement' | 'head' | 'body', object>>>;

const SAMPLE_EVENT = 'haveleaked';

/** What to call a node that outlives every test. */
export function lastingNode(document: Document, target: unknown): string | undefined {
  if (target === document) return 'document';
  const part = (['documentElement', 'head', 'body'] as const).find((name) => document[name] === target);
  return part && `document.${part}`;
}

/** Follows the listeners that tests add under jsdom and happy-dom. `realm` is the global object that the tests see. */
export function followDomListeners(realm: object, document: Document, { window, store }: Dom): Undo {
  // A runner copies the window's methods to the global object, so one call may pass two wrappers.
  let isInside = false;
  // An element may be the test's own, and React adds a hundred listeners to each root.
  const elements = new WeakSet<object>();
  function nameOf(receiver: object | undefined): string | undefined {
    if (!receiver || receiver === realm || receiver === window) return 'window';
    if (receiver === document) return 'document';
    if (elements.has(receiver) || types.isProxy(receiver)) return undefined;
    if (holderOf(receiver, 'nodeType')) return lastingNode(document, receiver) ?? void elements.add(receiver);
    return readGlobal(receiver, 'document') === document ? 'window' : '';
  }
  const around =
    (isAdding: boolean): Around =>
    (original, receiver, args, wrapper) => {
      if (isAdding) noteIfRoot(receiver, args[0], wrapper);
      const name = isInside ? undefined : nameOf(receiver);
      const target = name === 'window' ? window : receiver;
      const subscription =
        name !== undefined &&
        visitingTest(name === 'window' || name === 'document' ? realm : target) &&
        subscriptionIn(args, target, store);
      if (!subscription) return Reflect.apply(original, receiver, args);
      const call = (): unknown => Reflect.apply(original, receiver, args);
      if (isAdding) noteComing(subscription, wrapper, name);
      isInside = true;
      try {
        const on = { name: name || nameOfClass(target), outlivesTest: name !== '' };
        return isAdding ? followAdding(subscription, on, wrapper, call) : followRemoving([subscription], call);
      } finally {
        isInside = false;
      }
    };
  const prototype = holderOf(Object.getPrototypeOf(document), 'addEventListener') as object;
  const hasOwnCopy = Reflect.get(realm, 'addEventListener') !== Reflect.get(prototype, 'addEventListener');
  return undoAll(
    (hasOwnCopy ? [prototype, realm] : [prototype]).flatMap((owner) => [
      patchMethod('adding a listener', owner, 'addEventListener', around(true)),
      patchMethod('removing a listener', owner, 'removeEventListener', around(false)),
    ]),
  );
}

/** Tries all that on the document and the window, as a test would: each must show a listener, its call, and that it has gone. */
export function seesListeners(realm: object, document: Document): boolean {
  const scope = new Scope('test');
  const { Event } = realm as typeof globalThis;
  const selection = madeBy(scope, ledger.latestSerial());
  return ([document, realm] as EventTarget[]).every((target) => {
    let wasCalled = false;
    runWith(scope.root, () => target.addEventListener(SAMPLE_EVENT, () => {}, { once: true }));
    const subscription = listOpen(LISTENERS, selection)[0]?.resource.subscription;
    subscription?.store.watch(subscription, (call) => ((wasCalled = true), call()));
    target.dispatchEvent(new Event(SAMPLE_EVENT));
    return wasCalled && listOpen(LISTENERS, selection).length === 0;
  });
}
