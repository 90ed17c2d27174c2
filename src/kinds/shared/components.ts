import { context, currentScope, type Scope, type Trace, type Undo } from '../../core';
import { fromCatalogue, libraryOf, type Library } from '../../libraries';
import { peek } from '../../model/peek';

// Whether the component that made something is still mounted. The catalogue says how each framework shows that.

type Framework = NonNullable<Library['mounts']>;

const FRAMEWORKS = fromCatalogue('mounts');
/** By test, the elements that it made roots of. */
const roots = new WeakMap<Scope, { readonly element: WeakRef<object>; readonly framework: Framework }[]>();

/** Is told of each listener that is added to a DOM. */
export function noteIfRoot(element: object, event: unknown): void {
  const framework = FRAMEWORKS.find(({ root }) => root?.event === event);
  const scope = framework && currentScope();
  if (scope) roots.set(scope, [...(roots.get(scope) ?? []), { element: new WeakRef(element), framework }]);
}

function hasMountedRoot(scope: Scope | undefined, framework: Framework): boolean {
  return ((scope && roots.get(scope)) ?? []).some(({ element, framework: { root } }) => {
    const key =
      root === framework.root && Object.keys(element.deref() ?? {}).find((name) => root && name.startsWith(root.key));
    return key && root?.path.reduce(peek, peek(element.deref(), key));
  });
}

/** Has each trace note the component whose set-up or hook is running. */
export function followComponents(realm: object): Undo {
  let running: WeakRef<object> | undefined;
  const setter = (instance: object | null): void => void (running = instance ? new WeakRef(instance) : undefined);
  const annotate = (trace: Trace): void => void (trace.component = running);
  const lists = FRAMEWORKS.flatMap(({ instance }) => instance?.setters ?? []).map((name) => {
    const list = (peek(realm, name) ?? []) as unknown[];
    Reflect.set(realm, name, list);
    list.push(setter);
    return list;
  });
  context.annotators.add(annotate);
  return () => {
    context.annotators.delete(annotate);
    for (const list of lists) list.splice(list.indexOf(setter), 1);
  };
}

/** How to unmount the component that made something, if it is still mounted. */
export function wayToUnmount(trace: Trace): string | undefined {
  for (const { component, calls } of trace.chain()) {
    if (component)
      return FRAMEWORKS.find(({ instance }) => instance && peek(component.deref(), instance.isGone) === false)?.unmount;
    for (const { package: from, name = '' } of calls) {
      const framework = libraryOf(from)?.mounts;
      if (framework?.root?.mounting.test(name))
        return hasMountedRoot(trace.scope, framework) ? framework.unmount : undefined;
    }
  }
  return undefined;
}
