import { types } from 'node:util';
import { holderOf, nameOfClass } from '../../model/peek';
import { undoAll, wrapMethod, type Around } from '../hooks/wrap-method';
import { noteReactRoot, ROOT_EVENT } from '../kinds/components';
import { readGlobal } from '../kinds/globals';
import { currentTrace } from '../running';
import type { Undo } from '../undo';
import { visitingTest } from './births';
import type { Dom } from './dom-stores';
import { asksForCapture, followAdding, followRemoving } from './follow';

export type Document = Readonly<Partial<Record<'documentElement' | 'head' | 'body', object>>>;

/** What to call a node that outlives every test. */
export function lastingNode(document: Document, target: unknown): string | undefined {
  if (target === document) return 'document';
  const part = (['documentElement', 'head', 'body'] as const).find((name) => document[name] === target);
  return part && `document.${part}`;
}

/** Follows the listeners that tests add under jsdom and happy-dom. `realm` is the global object that the tests see. */
export function watchDomListeners(realm: object, document: Document, { window, store }: Dom): Undo {
  // A runner copies the window's methods to the global object, so one call may pass two wrappers.
  let isInside = false;
  function nameOf(receiver: object | undefined): string | undefined {
    if (!receiver || receiver === realm || receiver === window) return 'window';
    if (types.isProxy(receiver)) return undefined;
    // An element may be the test's own, and React adds a hundred listeners to each root.
    if (holderOf(receiver, 'nodeType')) return lastingNode(document, receiver);
    return readGlobal(receiver, 'document') === document ? 'window' : '';
  }
  const around =
    (isAdding: boolean): Around =>
    (original, receiver, args, wrapper) => {
      const [name, event] = [isInside ? undefined : nameOf(receiver), args[0]];
      const target = name === 'window' ? window : receiver;
      const context = name === undefined ? undefined : visitingTest(name === 'window' ? realm : target);
      const call = (): unknown => Reflect.apply(original, receiver, args);
      const scope = event === ROOT_EVENT && isAdding ? currentTrace()?.scope : undefined;
      if (scope) noteReactRoot(receiver, scope);
      if (!context?.scope || typeof event !== 'string') return call();
      isInside = true;
      try {
        if (!isAdding) return followRemoving(target, [event], store, context.scope, call);
        const subscription = {
          target,
          event,
          api: 'dom',
          targetName: name || nameOfClass(target),
          outlivesTest: name !== '',
          captures: asksForCapture(args[2]),
        } as const;
        return followAdding(subscription, store, context, wrapper, call);
      } finally {
        isInside = false;
      }
    };
  const prototype = holderOf(document, 'addEventListener') as object;
  const hasOwnCopy = Reflect.get(realm, 'addEventListener') !== Reflect.get(prototype, 'addEventListener');
  return undoAll(
    (hasOwnCopy ? [prototype, realm] : [prototype]).flatMap((owner) => [
      wrapMethod(owner, 'addEventListener', around(true)),
      wrapMethod(owner, 'removeEventListener', around(false)),
    ]),
  );
}
