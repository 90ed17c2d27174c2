import { types } from '../base/builtins';
import { outsideScope } from '../guard';
import { promiseRecords } from '../kinds';

export type UserFunction = (this: never, ...args: never[]) => unknown;

type Run = (call: () => unknown) => unknown;

/** It is a class, and no closure, because a runner keeps one for each test. */
class UserFunctionHandler implements ProxyHandler<UserFunction> {
  constructor(private readonly run: Run) {}

  apply(fn: UserFunction, receiver: unknown, args: unknown[]): unknown {
    const ownPromises = types.isAsyncFunction(fn) && !types.isGeneratorFunction(fn) ? 1 : 0;
    const call = (): unknown => Reflect.apply(fn, receiver, args.map(outsideScope));
    return this.run(() => promiseRecords.withPlumbing(ownPromises, call));
  }
}

/** A stand-in for a test or hook that looks the same to its runner, and calls it through `run`. */
export const wrapUserFunction = <Fn extends UserFunction>(fn: Fn, run: Run): Fn =>
  new Proxy<Fn>(fn, new UserFunctionHandler(run));

/** Goes on at once unless there is a promise to wait for, so that a clean test costs no extra turn. */
export function whenSettled<T, U>(value: T | Promise<T>, next: (value: T) => U): U | Promise<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}
