import { types } from '../base/builtins';
import { outsideScope } from '../guard';
import { promiseRecords } from '../kinds';

export type UserFunction = (this: never, ...args: never[]) => unknown;

/** A stand-in for a test or hook that looks the same to its runner, and calls it through `run`. */
export function wrapUserFunction<Fn extends UserFunction>(fn: Fn, run: (call: () => unknown) => unknown): Fn {
  const ownPromises = types.isAsyncFunction(fn) && !types.isGeneratorFunction(fn) ? 1 : 0;
  return new Proxy(fn, {
    apply: (target, receiver, args: unknown[]) =>
      run(() =>
        promiseRecords.withPlumbing(
          ownPromises,
          () => Reflect.apply(target, receiver, args.map(outsideScope)) as unknown,
        ),
      ),
  });
}

/** Goes on at once unless there is a promise to wait for, so that a clean test costs no extra turn. */
export function whenSettled<T, U>(value: T | Promise<T>, next: (value: T) => U): U | Promise<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}
