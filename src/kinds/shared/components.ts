import { fromCatalogue, libraryOf, type Library } from '../../base/libraries';
import { peek } from '../../base/peek';
import { type Resource } from '../../base/resource';
import {
  callsBehind,
  context,
  currentScope,
  traceHere,
  type Boundary,
  type Scope,
  type Trace,
  type Undo,
} from '../../track';
import { build } from './describe';

// Whether the component that made something is still mounted. The catalogue says how each framework shows that.

type Framework = NonNullable<Library['mounts']>;

const FRAMEWORKS = fromCatalogue('mounts');
interface Root {
  readonly element: WeakRef<object>;
  readonly framework: Framework;
  /** Of the call that made the element a root. */
  readonly trace: Trace;
}

const MOST_ROOTS = 200;
const DEEP_STACK = 40;

/** The latest that this file has made. */
let roots: Root[] = [];

/** Is told of each listener that is added to a DOM. */
export function noteIfRoot(element: object, event: unknown, boundary: Boundary): void {
  const framework = FRAMEWORKS.find(({ root }) => root && root.event === event);
  if (!framework || currentScope()?.type !== 'test' || roots.at(-1)?.element.deref() === element) return;
  const root = { element: new WeakRef(element), framework, trace: traceHere(boundary, undefined, DEEP_STACK) };
  (root.trace.scope as Scope).lastResort = root.trace;
  if (roots.push(root) > MOST_ROOTS) roots.shift();
}

function isMounted({ element, framework: { root } }: Root): boolean {
  const key = root && Object.keys(element.deref() ?? {}).find((name) => name.startsWith(root.key));
  return Boolean(key && root?.path.reduce(peek, peek(element.deref(), key)));
}

/** The trees that tests other than this one have left mounted, latest first. */
export function mountedTrees(other: Scope, most: number): Resource[] {
  const left = roots.filter(
    (root) => root.trace.scope?.phase === 'ended' && root.trace.scope !== other && isMounted(root),
  );
  return left
    .slice(-most)
    .reverse()
    .map(({ framework, trace }) => {
      const description = `a tree is still mounted; ${framework.unmount}`;
      const details = { type: 'global', name: 'document', state: 'changed', description } as const;
      return build('state', 'state:tree', details, { scope: trace.scope, trace, calls: callsBehind(trace) });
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
    roots = [];
    context.annotators.delete(annotate);
    for (const list of lists) list.splice(list.indexOf(setter), 1);
  };
}

/** How to unmount the component that made something, if it is still mounted. */
export function wayToUnmount(trace: Trace): string | undefined {
  for (const { component, calls } of trace.chain()) {
    if (component)
      return FRAMEWORKS.find(({ instance }) => instance && peek(component.deref(), instance.isGone) === false)?.unmount;
    const framework = calls.map((call) => libraryOf(call.package)?.mounts).find((mounts) => mounts?.root);
    if (framework)
      return roots.some((root) => root.trace.scope === trace.scope && root.framework === framework && isMounted(root))
        ? framework.unmount
        : undefined;
  }
  return undefined;
}
