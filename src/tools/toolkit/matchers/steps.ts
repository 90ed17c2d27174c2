import { isThenable } from '../../../base/matcher';

/** Work that yields each value which may be a promise, and gets it back settled. */
export type Steps<T> = Generator<unknown, T, unknown>;

export function* settled<T>(value: T | PromiseLike<T>): Steps<T> {
  return (yield value) as T;
}

/** Runs the work at once for as long as nothing is a promise, since a leak filter must answer at once. */
export function drive<T>(steps: Steps<T>, first: IteratorResult<unknown, T> = steps.next()): T | Promise<T> {
  let step = first;
  while (!step.done && !isThenable(step.value)) step = steps.next(step.value);
  if (step.done) return step.value;
  return Promise.resolve(step.value).then(
    (value) => drive(steps, steps.next(value)),
    (error: unknown) => drive(steps, steps.throw(error)),
  );
}
