import { librariesWith, packageOf, type Library } from '../../base/libraries';
import { holderOf, isObject, peek } from '../../base/peek';
import { testsRequire, type Undo } from '../../track';
import { observeEmitters } from '../shared';

// Finds the classes of the pools and clients that the catalogue knows. Each is an emitter.

export type Lending = NonNullable<Library['lends']>;
export type Querying = NonNullable<Library['queries']>;

export interface ClassObserver {
  onPool(prototype: object, lending: Lending): void;
  onLateBorrower(prototype: object, method: string): void;
  onClient(prototype: object, querying: Querying): void;
}

const LIBRARIES = [...new Set([...librariesWith('lends'), ...librariesWith('queries')])];
const seen = new WeakSet<object>();
/** The patches stay, since undoing them would take a hold on each class, and so on its sandbox. */
const patched = new WeakSet<object>();

/** The prototype that has the method, unless that has been patched already. */
function claim(prototype: object | undefined, method: string | undefined): object | undefined {
  const holder = method === undefined ? undefined : holderOf(prototype, method);
  return holder && !patched.has(holder) ? (patched.add(holder), holder) : undefined;
}

function recognize(prototype: unknown, observer: ClassObserver): void {
  if (!isObject(prototype) || seen.has(prototype)) return;
  seen.add(prototype);
  for (const { lends, queries } of LIBRARIES) {
    // A test's subclass may have a method in the library's place, which lends and sends nothing.
    const [poolClass, clientClass] = [lends, queries].map((one) => one && holderOf(prototype, one.mark));
    const [pool, client] = [claim(poolClass, lends?.borrow), claim(clientClass, queries?.send)];
    if (lends && pool) observer.onPool(pool, lends);
    // Each of knex's dialects has this method of its own.
    const borrower = poolClass && claim(prototype, lends?.borrowsLater);
    if (lends?.borrowsLater && borrower) observer.onLateBorrower(borrower, lends.borrowsLater);
    if (queries && client) observer.onClient(client, queries);
  }
}

export const followClasses = (observer: ClassObserver): Undo =>
  observeEmitters((emitter) => recognize(Object.getPrototypeOf(emitter), observer));

/** For the objects that were made before tracking began. */
export function findLoadedClasses(observer: ClassObserver): void {
  const names = new Set(LIBRARIES.flatMap(({ packages }) => packages));
  const { cache } = testsRequire();
  for (const file of Object.keys(cache).filter((one) => names.has(packageOf(one) ?? ''))) {
    const exported: unknown = cache[file]?.exports;
    for (const one of [exported, peek(exported, 'default')]) recognize(peek(one, 'prototype'), observer);
  }
}
