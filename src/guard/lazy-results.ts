import { types } from '../base/builtins';
import { isNative, isObject, peek } from '../base/peek';
import { runWith, type Method, type Scope } from '../track';

// A test may give its runner something that does its work only when the runner asks: a query builder, or a generator.

/** A runner goes on with its own work inside a function that it has handed over, such as `done`. */
export function outsideScope(argument: unknown): unknown {
  if (typeof argument !== 'function') return argument;
  return new Proxy(argument, {
    apply: (done, receiver, args) => runWith(undefined, () => Reflect.apply(done, receiver, args) as unknown),
  });
}

function generatorInScope(scope: Scope, generator: Generator): Generator {
  for (const name of ['next', 'throw'] as const) {
    const step = generator[name].bind(generator);
    generator[name] = (sent?: unknown) => {
      const { value, done } = runWith<IteratorResult<unknown, unknown>>(scope.root, () => step(sent));
      return { value: keptInScope(scope, value), done } as IteratorResult<unknown>;
    };
  }
  return generator;
}

/** Gives what the runner is to wait for in place of `result`. */
export function keptInScope<T>(scope: Scope, result: T): T {
  if (!isObject(result) || (types.isPromise(result) && isNative(peek(result, 'then')))) return result;
  if (types.isGeneratorObject(result))
    return Symbol.iterator in result ? (generatorInScope(scope, result) as T) : result;
  const then = runWith(scope.root, () => (result as { then?: Method }).then);
  if (typeof then !== 'function') return result;
  return { then: (...given: unknown[]) => runWith(scope.root, () => then.apply(result, given.map(outsideScope))) } as T;
}
