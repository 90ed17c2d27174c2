type Binding = Record<string, unknown>;

/** Does what `call` does, and watches. `wrapper` is the boundary for a stack capture. */
export type Interceptor = (args: unknown[], call: () => unknown, wrapper: () => unknown) => unknown;

const bindings = new Map<string, Binding | undefined>();

function binding(name: string): Binding | undefined {
  if (!bindings.has(name)) bindings.set(name, loadBinding(name));
  return bindings.get(name);
}

function loadBinding(name: string): Binding | undefined {
  const node = process as NodeJS.Process & { binding(name: string): Binding; noDeprecation?: boolean };
  const silenced = node.noDeprecation !== true && Reflect.set(node, 'noDeprecation', true);
  try {
    return node.binding(name);
  } catch {
    // The permission model forbids it.
    return undefined;
  } finally {
    if (silenced) delete node.noDeprecation;
  }
}

/**
 * Watches one of the native functions beneath `fs` or `child_process`, which no async hook shows. Unlike a patch of
 * the public function, this sees references taken earlier and leaves spies and mocks alone. Gives the undo, if it could.
 */
export function intercept(bindingName: string, method: string, interceptor: Interceptor): (() => void) | undefined {
  const target = binding(bindingName);
  const original = target?.[method];
  if (!target || typeof original !== 'function') return undefined;
  let active = true;
  function wrapper(this: unknown, ...args: unknown[]): unknown {
    const call = (): unknown => Reflect.apply(original as () => unknown, this, args);
    try {
      return active ? interceptor(args, call, wrapper) : call();
    } catch (error) {
      // The caller's error must look as it does without us.
      if (error instanceof Error) Error.captureStackTrace(error, wrapper);
      throw error;
    }
  }
  if (!Reflect.set(target, method, wrapper)) return undefined;
  return () => {
    active = false;
    if (target[method] === wrapper) target[method] = original;
  };
}
