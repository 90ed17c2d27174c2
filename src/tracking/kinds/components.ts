import { peek } from '../../model/peek';
import type { Scope } from '../origin/trace';
import type { Undo } from '../undo';

// Whether the component that made something is still mounted.

/** By test, the elements that it made React roots of. */
const reactRoots = new WeakMap<Scope, WeakRef<object>[]>();
let vueComponent: WeakRef<object> | undefined;

/** React listens for this event on each new root, and hardly anyone else does. */
export const ROOT_EVENT = 'gotpointercapture';

export function noteReactRoot(element: object, scope: Scope): void {
  reactRoots.set(scope, [...(reactRoots.get(scope) ?? []), new WeakRef(element)]);
}

export function hasMountedRoot(scope: Scope | undefined): boolean {
  return ((scope && reactRoots.get(scope)) ?? []).some((root) => {
    const key = Object.keys(root.deref() ?? {}).find((name) => name.startsWith('__reactContainer$'));
    return key && ['stateNode', 'current', 'child'].reduce(peek, peek(root.deref(), key));
  });
}

/** The Vue component whose set-up or hook is running. */
export const runningComponent = (): WeakRef<object> | undefined => vueComponent;

/** Vue tells each function in this list, which all its copies share. */
export function watchVue(realm: object): Undo {
  const setters = (peek(realm, '__VUE_INSTANCE_SETTERS__') ?? []) as unknown[];
  const setter = (instance: object | null): void => void (vueComponent = instance ? new WeakRef(instance) : undefined);
  Reflect.set(realm, '__VUE_INSTANCE_SETTERS__', setters);
  setters.push(setter);
  return () => {
    setters.splice(setters.indexOf(setter), 1);
    vueComponent = undefined;
  };
}
